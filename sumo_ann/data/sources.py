"""From the paths that a user gives to blocks of text: files, folders, gzip and zip, in any encoding."""

import codecs
import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, cast

from sumo_ann.errors import SumoAnnError
from sumo_ann.support.files import sha256

MAX_BYTES = 20_000_000_000  # of one file, unpacked; the whole NGSIM portal has a tenth of it
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xml", ".fzp", ".gz")
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, UnicodeDecodeError)

MAX_LINE = 20_000_000  # characters; a row of pNEUMA is a vehicle, and this is four hours of one
BLOCK_BYTES = 16_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Source:
    """A file, a member of a zip, or a table in memory, whose `path` is only its name."""

    path: Path
    member: str | None = None  # its name inside a zip
    named: bool = True  # False if it was only found in a folder or a zip
    # Shared by a zip's members: reading its directory again for each of hundreds would take most of the time.
    archive: zipfile.ZipFile | None = field(default=None, compare=False)
    notes: list[str] = field(default_factory=list, compare=False)  # what was assumed or left out in reading it
    table: Callable[[], IO[bytes]] | None = field(default=None, compare=False)  # opens a table in memory as CSV

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def stem(self) -> str:
        name = PurePosixPath(self.member).name if self.member else self.name
        while name.lower().endswith(_DATA_SUFFIXES):
            name = name.rpartition(".")[0]
        return name.encode(errors="backslashreplace").decode()  # a name in a legacy code page cannot be plotted

    def sha256(self) -> str:
        """Of the whole file as it is stored, or of a table as CSV."""
        if self.table is None:
            return sha256(self.path)
        with self.table() as stream:
            return hashlib.file_digest(cast(io.BufferedReader, stream), "sha256").hexdigest()

    def _open_packed(self) -> IO[bytes]:
        if self.table:
            return self.table()
        return self.archive.open(self.member) if self.archive and self.member else self.path.open("rb")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                stream = stack.enter_context(self._open_packed())
                if cast(io.BufferedReader, stream).peek(2)[:2] == _GZIP:
                    stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
                yield stream
        except _DAMAGE as error:
            raise SumoAnnError(f"{self} is damaged or cut short: {error}.") from None
        except NotImplementedError as error:
            raise SumoAnnError(f"Python cannot unpack {self}: {error}. Unpack it first.") from None
        except OSError as error:
            raise SumoAnnError(f"Cannot read {self}: {error.strerror or error}.") from None


def file_records(sources: Iterable[Source]) -> list[dict[str, str]]:
    """What a stored result says of its data."""
    return [{"file": source.name, "sha256": source.sha256()} for source in sources]


def find_sources(paths: Iterable[Path | Source]) -> list[Source]:
    """Each once, in the order given."""
    found: dict[tuple[Path, str | None], Source] = {}
    for path in paths:
        if isinstance(path, Source):
            sources = [path]
        elif path.is_dir():
            files = [file for file in sorted(path.rglob("*")) if file.is_file()]
            files = [file for file in files if _is_data(file.relative_to(path).as_posix(), ".zip")]
            sources = [source for file in files for source in _unpack(file, named=False)]
        elif path.is_file():
            sources = _unpack(path, named=True)
        else:
            raise SumoAnnError(f"{path} is not a file or a folder.")
        if not sources:
            raise SumoAnnError(f"{path} holds no trajectory files ({', '.join(_DATA_SUFFIXES)}).")
        for source in sources:
            found.setdefault((source.path.resolve(), source.member), source)
    return list(found.values())


def _is_data(name: str, *more_suffixes: str) -> bool:
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in name.split("/"))
    return not hidden and name.lower().endswith(_DATA_SUFFIXES + more_suffixes)


def _unpack(path: Path, named: bool) -> list[Source]:
    source = Source(path, named=named)
    with source.open() as stream:
        if stream.read(4) != _ZIP:
            return [source]
        archive = zipfile.ZipFile(path)
        members = archive.infolist()
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        raise SumoAnnError(f"{path} is a spreadsheet's own file. Save the sheet as CSV.")
    members = [member for member in members if _is_data(member.filename)]
    for member in members:
        if member.flag_bits & 1:
            raise SumoAnnError(f"{path} needs a password. Unpack it first.")
        if member.compress_type == 9:  # what Windows uses for large files
            raise SumoAnnError(f"{path} is packed with Deflate64, which Python cannot read. Unpack it first.")
        if member.file_size > MAX_BYTES:
            raise SumoAnnError(f"{path}/{member.filename} is larger than {MAX_BYTES // 10**9} GB.")
    return [Source(path, name, False, archive) for name in sorted(member.filename for member in members)]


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
