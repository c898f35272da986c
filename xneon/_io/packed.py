"""Files inside files: zip, gzip and their like, within stated limits. And naming other formats."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from .. import _limits
from .._errors import FileError, NoDataError, XneonError, collecting, listing, warn
from . import paths

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_AS_TABLE = "Save it as CSV or .xlsx."
_OTHERS = {
    rb'"?TOB[123]': ("a Campbell logger's binary table", "Convert it to TOA5 with CardConvert."),
    rb"Obj\x01": ("Avro", "Convert it to Parquet, for example with fastavro and pyarrow."),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file, such as .xls", _AS_TABLE),
    rb"(?s)PK.{28}mimetype": ("an OpenDocument file, such as .ods", _AS_TABLE),
    rb"HOBO[^\n]*[\x00\x80-\xff]": ("a HOBO logger's own file", "Export it as CSV from HOBOware."),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save it as Parquet."),
    rb"\x0e\x03\x13\x01|GRIB|BUFR": ("HDF4, GRIB or BUFR", "Convert it to NetCDF."),
    rb"MATLAB \d|SQLite format": ("a MATLAB or SQLite file", "Export its table as CSV."),
    rb"%PDF|\x89PNG|\xff\xd8\xff": ("a PDF or a picture", "Give the logger's own file."),
    rb"(?s)7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": (
        "a tar, 7z, rar or zstd archive",
        "Unpack it first.",
    ),
}


def refuse_other_formats(path: Path, head: bytes) -> None:
    for signature, (kind, cure) in _OTHERS.items():
        if found := re.match(signature, head):
            kind += f" ({found[0][-4:].decode()})" if b"TOB" in found[0][:4] else ""
            raise NoDataError(f"{path} is {kind}, which xneon does not read. {cure}")


def is_packed(path: Path) -> bool:
    return paths.read_bytes(path, 8).startswith((*_STREAMS, *_ZIP)) and not is_workbook(path)


def is_workbook(path: Path) -> bool:
    if not paths.read_bytes(path, 4).startswith(_ZIP):
        return False
    with _named_faults(path), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return False
        _Budget(path).spend(sum(member.file_size for member in archive.infolist()))
        return True


class _Budget:
    """What one file may unpack to, with all that is nested in it."""

    def __init__(self, path: Path) -> None:
        allowed = max(_limits.UNPACKED_FREELY, _limits.UNPACKED_RATIO * path.stat().st_size)
        self.path, self._bytes = path, min(allowed, _limits.UNPACKED_BYTES)
        self._left, self.members = self._bytes, 0

    def spend(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise FileError(
                f"{self.path} unpacks to more than {self._bytes // 2**20:,} MiB, the limit for a "
                "file of its size. If you trust it, unpack it yourself."
            )


@contextlib.contextmanager
def _named_faults(path: Path | str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise FileError(f"{path} cannot be unpacked ({error}). Copy it again.") from None
    except RuntimeError as error:  # a password, or an unknown compression
        raise FileError(f"{path} cannot be unpacked ({error}). Unpack it yourself.") from None


@contextlib.contextmanager
def unpacked(path: Path, suffixes: tuple[str, ...] = paths.DATA_SUFFIXES) -> Iterator[list[Path]]:
    """The data files in `path`, in a temporary folder. Messages call them by their own names."""
    names: dict[Path, str] = {}

    def renamed(message: str) -> str:
        for temporary in sorted(names, key=lambda x: -len(str(x))):
            message = message.replace(str(temporary), names[temporary])
        return message

    with tempfile.TemporaryDirectory(prefix="xneon-") as folder:
        try:
            with collecting() as messages:
                files = _unpack(path, str(path), Path(folder), _Budget(path), names, suffixes, 1)
                if not files:
                    raise NoDataError(f"{path} holds no file ending in {listing(suffixes)}.")
                yield files
        except XneonError as error:
            error.args = (renamed(str(error)),)
            raise
    for message in messages:
        warn(renamed(message), renamed(message.cause), message.likely)


def _unpack(
    path: Path,
    label: str,
    folder: Path,
    budget: _Budget,
    names: dict[Path, str],
    suffixes: tuple[str, ...],
    depth: int,
) -> list[Path]:
    if depth > _limits.PACKED_DEPTH:
        raise FileError(
            f"{budget.path} is packed more than {_limits.PACKED_DEPTH} deep, the limit. "
            "If you trust it, unpack it yourself."
        )

    def store(source: IO[bytes], name: str, shown: str) -> list[Path]:
        budget.members += 1
        if budget.members > _limits.PACKED_MEMBERS:
            raise FileError(
                f"{budget.path} holds more than {_limits.PACKED_MEMBERS:,} files, the limit. "
                "Unpack it yourself."
            )
        # Only the last part of a name is used, so that none leads out of the folder.
        last = re.sub(r"[^\w.=+ -]", "_", re.split(r"[/\\]", name)[-1]).lstrip(".")[-200:]
        names[target := folder / str(budget.members) / (last or "file")] = shown
        target.parent.mkdir()
        with target.open("wb") as file:
            while block := source.read(2**20):
                budget.spend(len(block))
                file.write(block)
        if is_packed(target):
            return _unpack(target, shown, folder, budget, names, suffixes, depth + 1)
        return [target]

    head = paths.read_bytes(path, 8)
    with _named_faults(label):
        if opener := next((x for mark, x in _STREAMS.items() if head.startswith(mark)), None):
            with opener(path, "rb") as source:
                return store(source, path.stem, label)
        with zipfile.ZipFile(path) as archive:
            members = [x for x in archive.infolist() if not x.is_dir()]
            wanted = [x for x in members if paths.is_data(x.filename, (*suffixes, ".zip"))]
            wanted = wanted or members[: len(members) == 1]
            _Budget(budget.path).spend(sum(member.file_size for member in wanted))
            files = []
            for member in sorted(wanted, key=lambda x: x.filename):
                with archive.open(member) as source:
                    files += store(source, member.filename, f"{label}/{member.filename}")
            return files
