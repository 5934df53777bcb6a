"""One self-contained HTML page. All text is escaped here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem }
img { width: 100% }
.scroll { overflow-x: auto; margin-bottom: 1rem }
table { border-collapse: collapse; width: 100%; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #d0d7de; text-align: right; white-space: nowrap }
th { white-space: normal; vertical-align: bottom }
th:first-child, td:first-child, .labels-2 :nth-child(2):is(th, td) { text-align: left }
.words th, .words td { text-align: left; white-space: normal }
.lead { font-size: 1.2rem; font-weight: 600 }
.finding { background: #e7f1fb; border-left: 4px solid #0072b2; padding: .5rem .8rem }
@media print { html { font-size: 9px } body { font-size: 11px } .scroll { overflow: visible } }
.warning { background: #fff4d6; border-left: 4px solid #bf8700; padding: .5rem .8rem }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def paragraph(self, text: str, style: str = "") -> None:
        self._parts.append(f'<p class="{style}">{escape(text)}</p>')

    def table(self, rows: Iterable[Sequence[str]], numeric: bool = True, labels: int = 1) -> None:
        """The first row is the header. The first one or two columns are `labels`, not numbers."""
        lines = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for index, row in enumerate(rows)
            for tag in ["td" if index else "th"]
        )
        style = f"labels-{labels}" if numeric else "words"
        self._parts.append(f'<div class="scroll"><table class="{style}">{"".join(lines)}</table></div>')

    def figure(self, figure: Figure, description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')

    def html(self) -> str:
        body = "\n".join(self._parts)
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
        )
