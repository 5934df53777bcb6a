"""The trip figures from SUMO's FCD output, in plain loops that share no code with the package."""

from itertools import groupby, pairwise
from statistics import median, pstdev
from xml.etree.ElementTree import iterparse


def speeds_by_second(fcd, wanted=lambda vehicle: True):
    """A list for each unbroken piece of a trip."""
    pieces, open_pieces = [], {}
    for _, step in iterparse(fcd):
        if step.tag == "timestep":
            if float(step.get("time")).is_integer():
                open_pieces, earlier = {}, open_pieces
                for vehicle in filter(wanted, step.iter("vehicle")):
                    if (piece := earlier.get(vehicle.get("id"))) is None:
                        pieces.append(piece := [])
                    piece.append(float(vehicle.get("speed")))
                    open_pieces[vehicle.get("id")] = piece
            step.clear()
    return pieces


def peaks(speeds):
    """Of each rise from a standstill to 8 m/s."""
    for rising, seconds in groupby(pairwise(speeds), lambda pair: pair[1] - pair[0] > 0.1):
        if rising and (seconds := list(seconds))[0][0] < 0.5 and seconds[-1][1] >= 8:
            yield max(after - before for before, after in seconds)


def figures_of(pieces):
    km = sum(map(sum, pieces)) / 1000

    def brakings(limit):
        return sum(hard for one in pieces for hard, _ in groupby(a - b > limit for a, b in pairwise(one))) / km

    jerks = [a - 2 * b + c for one in pieces for a, b, c in zip(one, one[1:], one[2:], strict=False) if b > 0.5]
    starts, stops = ([peak for one in pieces for peak in peaks(one[::way])] for way in (1, -1))
    return {
        "severe_brakings_per_km": brakings(4),
        "hard_brakings_per_km": brakings(3),
        "jerk": pstdev(jerks),
        "start_acceleration": median(starts) if starts else None,
        "stop_deceleration": median(stops) if stops else None,
    }
