"""What a signal will show in the coming step. SUMO switches as a step begins, after the controller has had its look."""

from traci import constants as tc

from sumo_ann.simulator.client import Client

UNCERTAIN = "?"  # in place of a state: the signal answers to traffic, and may switch now
_SAME_TIME = 1e-4  # s


class ComingStates(dict[str, str]):
    """For one step. By signal, the states of all its links if it switches now, or UNCERTAIN, or else ""."""

    def __init__(self, client: Client) -> None:
        self._api, self._step_ends = client.sumo.trafficlight, client.simulation.getTime() + client.dt

    def __missing__(self, signal: str) -> str:
        switches = self._api.getNextSwitch(signal) < self._step_ends - _SAME_TIME
        states = self[signal] = self._next_phase(signal) if switches else ""
        return states

    def _next_phase(self, signal: str) -> str:
        running, index = self._api.getProgram(signal), self._api.getPhase(signal)
        for logic in self._api.getAllProgramLogics(signal):
            if logic.programID == running and logic.type == tc.TRAFFICLIGHT_TYPE_STATIC and index < len(logic.phases):
                following = [*logic.phases[index].next, -1][0]
                return str(logic.phases[following if following >= 0 else (index + 1) % len(logic.phases)].state)
        return UNCERTAIN
