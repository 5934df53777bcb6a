"""The vehicles that are overtaking on the oncoming lane."""

from sumo_ann.simulator.client import Client
from sumo_ann.support.sumo_xml import mentions


class OncomingLanes:
    def __init__(self, client: Client) -> None:
        self._client, nets = client, client.files("net-file")
        # Few networks have any, and looking costs a call for every vehicle.
        self._exist = not nets or any(mentions(net, b"<neigh") for net in nets)
        self._roads: dict[str, str] = {}  # vehicle -> where it was a step ago
        self._oncoming: set[str] = set()

    def vehicles(self, everyone: tuple[str, ...]) -> set[str]:
        """SUMO gives such a vehicle the other direction's edge, which is not the one that its route has reached."""
        if self._exist:
            client = self._client
            roads = dict(zip(everyone, client.get("getRoadID", everyone), strict=True))
            # Inside a junction it stays on the side on which it came.
            moved = [name for name, road in roads.items() - self._roads.items() if road and road[0] != ":"]
            routes = zip(moved, client.get("getRoute", moved), client.get("getRouteIndex", moved), strict=True)
            self._oncoming = self._oncoming.intersection(roads).difference(moved)
            self._oncoming.update(vehicle for vehicle, route, index in routes if route[index] != roads[vehicle])
            self._roads = roads
        return self._oncoming
