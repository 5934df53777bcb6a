"""Networks of separate one-lane roads, written directly: netconvert would take longer than the experiments."""

from collections.abc import Sequence
from typing import NamedTuple

# For experiments that read positions themselves, so no vehicle may be moved or removed.
QUIET = (
    "--collision.action", "none", "--time-to-teleport", "-1", "--no-step-log", "--no-warnings",
    "--xml-validation", "never", "--xml-validation.net", "never", "--xml-validation.routes", "never",
)  # fmt: skip


class Road(NamedTuple):
    name: str
    length: float  # m
    limit: float  # m/s
    ring: bool = False  # two edges of half the length, joined at both ends

    @property
    def edges(self) -> list[str]:
        return [f"{self.name}a", f"{self.name}b"] if self.ring else [self.name]

    def route(self, position: float, laps: int) -> tuple[str, float]:
        """The edges to drive from a position along the road, and the position on the first of them."""
        if not self.ring:
            return self.name, position
        second, offset = divmod(position, self.length / 2)
        return " ".join((self.edges[::-1] if second else self.edges) * laps), offset


def net_xml(roads: Sequence[Road]) -> str:
    edges, junctions, connections = [], [], []
    for index, road in enumerate(roads):
        y, length = 10 * index, road.length / len(road.edges)
        ends = [f"{road.name}_start", f"{road.name}_end"]
        places = [f'x="{x}" y="{y}"' for x in (0, length)]
        for way, edge in enumerate(road.edges):
            shape = f"{way * length},{y} {(1 - way) * length},{y}"
            edges.append(
                f'<edge id="{edge}" from="{ends[way]}" to="{ends[1 - way]}"><lane id="{edge}_0" index="0" '
                f'speed="{road.limit}" length="{length}" shape="{shape}"/></edge>'
            )
            kind = "unregulated" if road.ring else "dead_end"
            junctions.append(
                f'<junction id="{ends[1 - way]}" type="{kind}" {places[1 - way]} incLanes="{edge}_0" intLanes=""/>'
            )
            if road.ring:
                connections.append(
                    f'<connection from="{edge}" to="{road.edges[1 - way]}" fromLane="0" toLane="0" dir="s" state="M"/>'
                )
        if not road.ring:
            junctions.append(f'<junction id="{ends[0]}" type="dead_end" {places[0]} incLanes="" intLanes=""/>')
    return f'<net version="1.20">{"".join(edges + junctions + connections)}</net>'
