"""The table, plots and page of `check`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from sumo_ann.evaluation.check import Behaviour, measured_verdict, verdict
from sumo_ann.evaluation.driver_checks import RULED
from sumo_ann.evaluation.traffic_checks import PERCENTILES, STEPS
from sumo_ann.report import realism
from sumo_ann.report.figures import COLOURS, panels, write_figure
from sumo_ann.report.page import Page
from sumo_ann.simulator.versions import in_words
from sumo_ann.support.files import write_json, write_text

FILES = ("report.html", "checks.json", "checks.png", "measured.png")
MEANINGS = (
    "The basis says where a figure comes from. It was learned from recordings, tuned to a given value, or set by a "
    "fixed rule or equation."
)
_EMERGENCIES = {
    "standing_car": "A standing car ahead",
    "braking_leader": "Leader brakes at 6 m/s²",
    "cut_in": "Cut-ins",
    "braking_leader_envelope": "The same at 9 m/s², with envelope",
}


def figure_text(result: dict[str, Any]) -> str:
    if result["figure"] is None:
        return "none"
    return f"{result['figure']:,.{0 if abs(result['figure']) >= 100 else 2}f} {result['unit']}"


def _basis(result: dict[str, Any]) -> str:
    return "fixed rule" if result["basis"] == RULED else result["basis"]


def table(summary: dict[str, Any]) -> list[list[str]]:
    return [["check", "verdict", "figure", "basis", "expected", "what"]] + [
        [
            name,
            "pass" if result["passed"] else "FAIL",
            figure_text(result),
            _basis(result),
            result["target"],
            result["what"],
        ]
        for name, result in summary["checks"].items()
    ]


def reported(summary: dict[str, Any]) -> list[str]:
    drop, ring = summary["capacity_drop"], summary["arizona_ring"]
    text = "{figure:.0f}%, from {flow_before:,.0f} to {queue_discharge:,.0f} veh/h once a queue has formed"
    speeds = "a mean speed of {mean_speed:.2f} m/s, with a spread across the cars of {speed_spread:.2f}"
    return [
        f"Capacity drop where two lanes become one ({_basis(drop)}): "
        + (text.format(**drop) if drop["roads"] else "no road flowed freely and then broke down")
        + ". The lane changes are SUMO's.",
        f"The Arizona ring ({_basis(ring)}): {speeds.format(**ring)}. The 20 people who drove it had "
        f"{speeds.format(**ring['recorded'])}.",
    ]


def write_check(checked: Behaviour, out: Path) -> None:
    report, checks_json, *pictures = (out / name for name in FILES)
    page, *figures = check_page(checked)
    write_text(report, page.html())
    write_json(checks_json, checked.summary)
    for figure, picture in zip(figures, pictures, strict=True):
        write_figure(figure, picture)


def check_page(checked: Behaviour) -> tuple[Page, Figure, Figure]:
    figure = _plots(checked)
    page = Page(f"Behaviour of {checked.summary['model']}")
    page.paragraph(f"{measured_verdict(checked.summary)} Soundness: {verdict(checked.summary)}", "lead")
    for warning in checked.summary["warnings"]:
        page.paragraph(warning, "warning")
    measured = checked.summary["measured"]
    page.heading("Against real traffic")
    page.table(realism.check_table(measured["figures"]))
    page.paragraph(f"Over {len(measured['seeds'])} seeds. Brackets hold 95% intervals. {realism.MEANINGS}")
    page.blocks(realism.who_braked(models := {checked.summary["model"]: measured["figures"]}))
    distances = realism.add_pictures(page, models, measured["recordings"])
    page.heading("Behaviour checks")
    page.table(table(checked.summary), numeric=False)
    page.paragraph(f"These situations are synthetic, and test whether the model behaves plausibly. {MEANINGS}")
    for sentence in reported(checked.summary):
        page.paragraph(sentence, "finding")
    page.figure(figure, "A plot for each check")
    page.paragraph(in_words(checked.summary["versions"]))
    return page, figure, distances


def _plots(checked: Behaviour) -> Figure:
    figure, axes = panels(5, 3, 16.0)
    panel = iter(axes.flat)
    curves = {name: finding.curves for name, finding in checked.findings.items()}
    for name, title in _EMERGENCIES.items():
        _emergency(next(panel), curves[name], title)

    steady, free = next(panel), next(panel)
    steady.plot(curves["one_steady_gap"]["speed"], curves["one_steady_gap"]["gap"], "o-", markersize=3)
    steady.set(title="Steady gap, from three starts", xlabel="speed (m/s)", ylabel="gap (m)")
    free.plot(curves["desired_speed"]["time"], curves["desired_speed"]["speed"].T)
    free.hlines(curves["desired_speed"]["limits"], 0, 40, "grey", ":")
    free.set(title="Free road", xlabel="time (s)", ylabel="speed (m/s)", xlim=(0, 40))

    queue, diagram, stability = next(panel), next(panel), next(panel)
    for colour, (step, result) in zip(COLOURS, curves["queue_discharge"].items(), strict=False):
        style = {"marker": "o", "markersize": 3, "color": colour, "label": f"step {step:g} s"}
        queue.plot(np.arange(len(result["headways"])) + 2, result["headways"], **style)
        flows = curves["freeway_capacity"][step]
        diagram.plot([0, *flows["density"]], [0, *flows["flows"]], **style)
    queue.axhspan(3600 / 2100, 3600 / 1750, color="green", alpha=0.1, label="target")
    queue.set(
        title="Queue discharge", xlabel="place in the queue", ylabel="headway at the line (s)", xticks=[5, 10, 15, 20]
    )
    diagram.axhspan(1900, 2400, color="green", alpha=0.1, label="target for the peak")
    diagram.set(title="Fundamental diagram", xlabel="density (veh/km)", ylabel="flow (veh/h/lane)")
    queue.legend(fontsize=8)
    diagram.legend(fontsize=8)
    stability.plot(*checked.summary["string_stability"].values(), "o-", markersize=3)
    stability.axhline(1, color="grey", linestyle=":")
    stability.set(title="String stability", xlabel="speed (m/s)", ylabel="amplification per car")

    time_gaps = next(panel)
    found = checked.findings.get("variety")
    series = found.details if found else {"simulated": curves["freeway_capacity"][STEPS[0]]["time_gaps"]}
    for colour, (label, values) in zip((COLOURS[0], "black"), series.items(), strict=False):
        time_gaps.plot(values or [], PERCENTILES if values else [], color=colour, label=label)
    time_gaps.set(title="Time gaps at 5 to 15 m/s", xlabel="time gap (s)", ylabel="percentile")
    time_gaps.legend(fontsize=8)

    drop, ring = next(panel), next(panel)
    _lane_drop(drop, checked.curves["capacity_drop"])
    _arizona(ring, checked.curves["arizona_ring"]["speed"], checked.summary["arizona_ring"]["recorded"])

    for unused in panel:
        unused.remove()
    _waves(figure, figure.add_subplot(axes[0, 0].get_gridspec()[4, :]), curves["jam_waves"])
    return figure


def _emergency(panel: Any, curves: dict[str, Any], title: str) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves["gap"])))
    lines = [
        panel.plot(curves["time"], gap, color=colour)[0] for gap, colour in zip(curves["gap"], colours, strict=True)
    ]
    if curves["labels"]:
        panel.legend(lines, curves["labels"], fontsize=7, ncols=2, loc="upper right")
    panel.axhline(0, color="red", linewidth=0.8)
    panel.set(title=title, xlabel="time (s)", ylabel="gap (m)")


def _lane_drop(panel: Any, curves: dict[str, Any]) -> None:
    passed, seconds = curves["passed"], 120
    panel.plot(
        np.arange(seconds, len(passed)) - seconds / 2,
        (passed[seconds:] - passed[:-seconds]) * 3600 / seconds,
        linewidth=1,
    )
    panel.plot(curves["demand"], ":", color="grey", label="demand")
    panel.set(title="Two lanes become one", xlabel="time (s)", ylabel="flow over 2 minutes (veh/h)")
    panel.legend(fontsize=8)


def _arizona(panel: Any, speed: Any, recorded: dict[str, float]) -> None:
    mean, spread, middle, reach = (
        speed.mean(axis=1),
        speed.std(axis=1),
        recorded["mean_speed"],
        recorded["speed_spread"],
    )
    panel.axhspan(middle - reach, middle + reach, color="black", alpha=0.15, label="recorded, over the whole drive")
    panel.fill_between(
        np.arange(len(mean)), mean - spread, mean + spread, color=COLOURS[0], alpha=0.4, linewidth=0, label="simulated"
    )
    panel.set(title="The Arizona ring", xlabel="time (s)", ylabel="mean speed ± SD (m/s)")
    panel.legend(fontsize=8, loc="lower right")


def _waves(figure: Figure, panel: Any, curves: dict[str, Any]) -> None:
    traffic = curves["traffic"]
    time = np.broadcast_to(traffic.time[:, None], traffic.speed.shape)
    dots = panel.scatter(
        time, traffic.position % curves["length"], c=traffic.speed, s=2, cmap="RdYlGn", vmin=0, linewidths=0
    )
    panel.set(title="Dense traffic on a ring", xlabel="time (s)", ylabel="position (m)")
    panel.margins(0)
    figure.colorbar(dots, ax=panel, label="speed (m/s)", pad=0.01)
