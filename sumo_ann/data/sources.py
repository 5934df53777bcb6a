"""From the paths that a user gives to streams of bytes: files, folders, gzip and zip."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, cast

from sumo_ann.errors import SumoAnnError

MAX_BYTES = 20_000_000_000  # of one file, unpacked; the whole NGSIM portal has a tenth of it
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xml", ".fzp", ".gz")
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, UnicodeDecodeError)


@dataclass(frozen=True)
class Source:
    path: Path
    member: str | None = None  # its name inside a zip
    named: bool = True  # False if it was only found in a folder or a zip
    # Shared by a zip's members: reading its directory again for each of hundreds would take most of the time.
    archive: zipfile.ZipFile | None = field(default=None, compare=False)
    notes: list[str] = field(default_factory=list, compare=False)  # what was assumed or left out in reading it

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def stem(self) -> str:
        name = PurePosixPath(self.member).name if self.member else self.path.name
        while name.lower().endswith(_DATA_SUFFIXES):
            name = name.rpartition(".")[0]
        return name.encode(errors="backslashreplace").decode()  # a name in a legacy code page cannot be plotted

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(
                    self.archive.open(self.member) if self.archive and self.member else self.path.open("rb")
                )
                if cast(io.BufferedReader, stream).peek(2)[:2] == _GZIP:
                    stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
                yield stream
        except _DAMAGE as error:
            raise SumoAnnError(f"{self} is damaged or cut short: {error}.") from None
        except NotImplementedError as error:
            raise SumoAnnError(f"Python cannot unpack {self}: {error}. Unpack it first.") from None
        except OSError as error:
            raise SumoAnnError(f"Cannot read {self}: {error.strerror or error}.") from None


def find_sources(paths: Iterable[Path]) -> list[Source]:
    found: dict[tuple[Path, str | None], Source] = {}
    for path in paths:
        if path.is_dir():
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
