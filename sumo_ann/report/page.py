"""Sentences and tables as plain text, or as one self-contained HTML page. All text is escaped here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMALL_FIGURE = 8.0  # inches; the page may show it enlarged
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
.words th, .words td { text-align: left; white-space: normal; overflow-wrap: anywhere }
.words :first-child { overflow-wrap: normal }
.lead { font-size: 1.2rem; font-weight: 600 }
.finding { background: #e7f1fb; border-left: 4px solid #0072b2; padding: .5rem .8rem }
.warning { background: #fff4d6; border-left: 4px solid #bf8700; padding: .5rem .8rem }
.caption { color: #57606a; font-size: .85rem; margin-top: 0 }
.answer { display: block; margin: auto; max-width: 42rem; max-height: 52vh; object-fit: contain }
.gallery { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(21rem, 100%), 1fr)); gap: 1rem;
           align-items: start; margin-bottom: 1rem }
.gallery img { max-width: 32rem }
@media (max-width: 40rem) { body { margin-top: .5rem } h1 { font-size: 1.4rem } .lead { font-size: 1.05rem } }
@media print {
  html { font-size: 9px } body { font-size: 11px; margin: 0; print-color-adjust: exact }
  .scroll { overflow: visible } .answer { max-width: 13cm; max-height: none } .new-page { break-before: page }
  .gallery { display: block } .gallery img { width: 49%; max-width: none; vertical-align: top }
  h2, h3, p:has(+ .gallery) { break-after: avoid } img, tr, p { break-inside: avoid }
}
"""


class Table(NamedTuple):
    rows: Sequence[Sequence[str]]
    indent: int = 0
    right_from: int | None = None  # the first column that is set flush right
    header: bool = True

    def __str__(self) -> str:
        """Aligned, and never cut or wrapped."""
        widths, lines = [max(map(len, column)) for column in zip(*self.rows, strict=True)], []
        for row in self.rows:
            cells = (
                cell.rjust(width) if self.right_from is not None and index >= self.right_from else cell.ljust(width)
                for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            lines.append((" " * self.indent + "  ".join(cells)).rstrip())
        return "\n".join(lines)


Block = str | Table


def as_text(blocks: Iterable[Block]) -> str:
    return "\n".join(str(block) for block in blocks if isinstance(block, str) or block.rows)


def _image(figure: "Figure", description: str, style: str = "") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130 if figure.get_figwidth() > _SMALL_FIGURE else 170)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img class="{style}" alt="{escape(description)}" src="data:image/png;base64,{data}">'


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str, level: int = 2, new_page: bool = False) -> None:
        style = ' class="new-page"' if new_page else ""
        self._parts.append(f"<h{level}{style}>{escape(text)}</h{level}>")

    def paragraph(self, text: str, style: str = "") -> None:
        self._parts.append(f'<p class="{style}">{escape(text)}</p>')

    def table(self, rows: Iterable[Sequence[str]], numeric: bool = True, labels: int = 1, header: bool = True) -> None:
        """The first row is the header, if there is one. The first one or two columns are `labels`, not numbers."""
        first, *lines = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for index, row in enumerate(rows)
            for tag in ["td" if index or not header else "th"]
        )
        style, content = f"labels-{labels}" if numeric else "words", f"<thead>{first}</thead>" if header else first
        self._parts.append(f'<div class="scroll"><table class="{style}">{content}{"".join(lines)}</table></div>')

    def blocks(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if isinstance(block, Table):
                if block.rows:
                    self.table(block.rows, block.right_from is not None, block.right_from or 1, block.header)
            elif block:
                self.paragraph(block)

    def figure(self, figure: "Figure", description: str, style: str = "") -> None:
        self._parts.append(_image(figure, description, style))

    def gallery(self, figures: Iterable[tuple["Figure", str]]) -> None:
        """Small figures with their descriptions, side by side as far as there is room."""
        if images := "".join(_image(*figure) for figure in figures):
            self._parts.append(f'<div class="gallery">{images}</div>')

    def fragment(self) -> str:
        """For a notebook, whose own page the nested rules leave as it is."""
        style = _STYLE.partition("@media")[0].replace("body {", "& {")
        return f'<div class="sumo-ann"><style>.sumo-ann {{{style}}}</style>{"".join(self._parts)}</div>'

    def html(self) -> str:
        body = "\n".join(self._parts)
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
        )
