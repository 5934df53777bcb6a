"""Decoding a file, whatever saved it, into blocks of whole lines."""

import codecs
from collections.abc import Iterator

from sumo_ann.data.sources import MAX_BYTES, Source
from sumo_ann.errors import SumoAnnError

MAX_LINE = 20_000_000  # characters; a row of pNEUMA is a vehicle, and this is four hours of one
BLOCK_BYTES = 16_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class NotTrajectories(SumoAnnError):
    """The file is of another kind, as opposed to a faulty file of the right kind."""


def blocks(source: Source, size: int | None = None) -> Iterator[str]:
    """Text in blocks of about `size` bytes, each ending with a line feed."""
    size = size or BLOCK_BYTES
    with source.open() as stream:
        data = stream.read(size)
        # Only names can hold letters beyond ASCII. Escaping a legacy code page keeps them distinct.
        decoder = codecs.getincrementaldecoder(encoding_of(data))(errors="backslashreplace")
        rest, total = "", 0
        while data:
            total += len(data)
            if total > MAX_BYTES:
                raise SumoAnnError(f"{source} is larger than {MAX_BYTES // 10**9} GB.")
            text = rest + decoder.decode(data)
            if "\0" in text:
                raise NotTrajectories(f"{source} is not a text file. Save it as CSV.")
            cut = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            rest = text[cut:]
            if len(rest) > MAX_LINE:
                raise NotTrajectories(f"{source} has a line of more than {MAX_LINE:,} characters.")
            if cut:
                yield _line_feeds(text[:cut])
            data = stream.read(size)
        if rest := rest.rstrip("\r\x1a"):  # DOS programs end a file with Ctrl-Z
            yield rest + "\n"


def _line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:1000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if sample[offset::2].count(0) > 0.4 * len(sample) and not sample[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"
