"""sumo-gui's view settings: ours, around those of the scenario or the user."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from sumo_ann.errors import SumoAnnError
from sumo_ann.runs.gui.choices import GREY
from sumo_ann.support.sumo_xml import MAX_INCLUDE_DEPTH, scan

Scheme = dict[str, dict[str, str]]  # the attributes of each element

VIEW = "View #0"
NEAR, FAR = "sumo-ann", "sumo-ann from afar"  # names of schemes

_PLAIN: Scheme = {
    "background": {"backgroundColor": "140,165,140"},  # dark enough for white cars to stand out from the lines
    "edges": {"laneShowBorders": "1", "showLinkDecals": "1"},
    "vehicles": {"vehicleQuality": "1", "showBlinker": "0"},  # a small car's lights would pass for its colour
}
_DETAILED: Scheme = {"vehicles": {"vehicleQuality": "2", "showBlinker": "1"}}
_OUR_COLOURS: Scheme = {"vehicles": {"vehicleMode": "0"}}
_TRUE_SIZE: Scheme = {
    # SUMO's markings are thinner than a pixel, and come and go. The space between narrower lanes stays.
    "edges": {"widthExaggeration": "0.86"},
    # Any more than the true size would close the gaps in a queue.
    "vehicles": {"vehicle_minSize": "0", "vehicle_constantSize": "0", "vehicle_exaggeration": "1"},
}
# sumo-gui's constant size is 6.25 pixels to the metre, so a car is about 5 pixels long.
_DOTS: Scheme = {"vehicles": {"vehicle_minSize": "0", "vehicle_constantSize": "1", "vehicle_exaggeration": "0.16"}}
_SHOWING_GIVEN_COLOURS = ("0", "2")  # values of `vehicleMode`


class ViewSettings:
    def __init__(self, files: Sequence[Path]) -> None:
        """`files` are the scenario's or the user's."""
        self._files = files
        self._theirs: Scheme | None = None
        self.has_viewport = False
        for path in files:
            self._read(path, 0)

    @property
    def hides_colours(self) -> bool:
        return (self._theirs or {}).get("vehicles", {}).get("vehicleMode", "0") not in _SHOWING_GIVEN_COLOURS

    def xml(self, *, our_colours: bool, our_sizes: bool, detailed: bool) -> str:
        """The first two say what to change in a scheme of theirs. `detailed` draws cars rather than boxes in ours."""
        root = Element("viewsettings")
        for path in self._files:
            SubElement(root, "include", href=str(path))
        # The last scheme is the one in force, and takes from the one before whatever it leaves out.
        layers = [_PLAIN, _DETAILED if detailed else {}] if self._theirs is None else [self._theirs]
        layers += [_OUR_COLOURS] if our_colours else []
        if our_sizes or self._theirs is None:
            root.extend([_scheme(FAR, *layers, _DOTS), _scheme(NEAR, *layers, _TRUE_SIZE)])
        elif our_colours:
            root.append(_scheme("sumo-ann colours", *layers))
        return tostring(root, encoding="unicode")

    def _read(self, path: Path, depth: int) -> None:
        if depth > MAX_INCLUDE_DEPTH:
            raise SumoAnnError(f"The view settings in {path} include themselves.")

        def start(tag: str, attributes: dict[str, str]) -> None:
            if tag == "include" and "href" in attributes:
                self._read(path.parent / attributes["href"], depth + 1)
            elif tag == "viewport":
                self.has_viewport = True
            elif tag == "scheme":
                self._theirs = {}
            elif tag in ("edges", "vehicles") and self._theirs is not None:
                self._theirs[tag] = attributes

        scan(path, start)


def _scheme(name: str, *layers: Scheme) -> Element:
    scheme = Element("scheme", name=name)
    for tag in _PLAIN:
        if attributes := {key: value for layer in layers for key, value in layer.get(tag, {}).items()}:
            SubElement(scheme, tag, attributes)
    # A vehicle is drawn once before it can be given a colour, by default in a yellow that no legend explains.
    unpainted = SubElement(scheme[-1], "colorScheme", name="given vehicle/type/route color")
    SubElement(unpainted, "entry", color=",".join(map(str, GREY)))
    return scheme
