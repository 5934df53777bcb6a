"""The keys `observed` and `counts` of a study file."""

from sumo_ann.study.observed.observations import ObservedFiles
from sumo_ann.study.observed.times import day_and_time
from sumo_ann.study.toml_table import Table, flattened
from sumo_ann.support.units import SPEED, UNITS, spelled

_KEYS = ("files", "interval", "time_zero", "speed_unit", "places")
_LONGEST = 1e7  # s


def observed_files(scenario: Table) -> ObservedFiles | None:
    given = scenario.raw("observed")
    if counts := scenario.get("counts", str, ""):
        if given is not None:
            scenario.refuse("counts", "list this file under `observed` too, and leave `counts` out")
        return ObservedFiles([scenario.file("counts", counts)], only_counts=True)
    if given is None:
        return None
    table, key = (scenario.table("observed", _KEYS), "files") if isinstance(given, dict) else (scenario, "observed")
    names = [table.raw(key)] if isinstance(table.raw(key), str) else table.texts(key, [])
    if not names:
        table.refuse(key, "name a file of observations")
    paths = [table.file(key, name) for name in names]
    if table is scenario:
        return ObservedFiles(paths)
    with table.under("time_zero"):
        time_zero = day_and_time(str(table.raw("time_zero") or 0), "it")[1]
    unit, interval = table.get("speed_unit", str, None), table.optional("interval", 1, _LONGEST)
    if unit is not None:
        if not (known := spelled(unit, SPEED)):
            table.refuse("speed_unit", f"it is one of {', '.join(UNITS[SPEED])}")
        unit = known.name
    return ObservedFiles(paths, False, int(interval) if interval else None, time_zero, unit, _places(table))


def _places(table: Table) -> dict[str, str] | None:
    if table.raw("places") is None:
        return None
    if isinstance(table.raw("places"), list):
        return {name: name for name in table.texts("places", [])}
    places = dict(flattened(table.get("places", dict, {})))
    if not all(isinstance(ours, str) and ours.split() for ours in places.values()):
        table.refuse("places", "give each of the files' ids the scenario's, as text in quotes")
    return {theirs: " ".join(ours.split()) for theirs, ours in places.items()}
