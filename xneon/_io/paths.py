"""From what users name (files, folders, globs) to files, and writing files whole or not at all."""

from __future__ import annotations

import contextlib
import fnmatch
import glob
import os
import re
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._errors import FileError, listing, warn

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
DATA_SUFFIXES: tuple[str, ...] = (
    *NETCDF_SUFFIXES,
    ".parquet",
    ".pq",
    ".csv",
    ".tsv",
    ".dat",
    ".txt",
)
DATA_SUFFIXES += (".ict", ".xlsx", ".zip")
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$")
PARTIAL = ".xneon-partial"


def expand(paths: Paths, suffixes: tuple[str, ...] = DATA_SUFFIXES) -> list[Path]:
    """The files, each once. A folder gives those below it that have one of the `suffixes`."""
    found: dict[Path, Path] = {}
    for file in spelt_out(paths, suffixes):
        found.setdefault(file.resolve(), file)
    return list(found.values())


def spelt_out(paths: Paths, suffixes: tuple[str, ...] = DATA_SUFFIXES) -> list[Path]:
    """The same, under every name that leads to them."""
    if not isinstance(paths, str | os.PathLike | Iterable):
        raise FileError(f"{paths!r} is no path. Give a file, a folder, a glob or a list of them.")
    found: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(given, str | os.PathLike):
            raise FileError(f"A {type(given).__name__} is no path. Give a file, folder or glob.")
        path = Path(given).expanduser()
        found_by_glob = glob.iglob(str(path), recursive=True)  # noqa: PTH207 (may be absolute)
        named = [path] if os.path.lexists(path) else map(Path, sorted(found_by_glob))
        files = [x for each in named for x in (_below(each, suffixes) if each.is_dir() else [each])]
        if not files and path.is_dir():
            raise FileError(
                f"The folder {path} holds no file ending in {listing(suffixes)}. Name the files."
            )
        if not files:
            raise FileError(f"No file matches {path}. Check the path.")
        found += files
    if not found:
        raise FileError("The list of files is empty. Check the glob that made it.")
    return found


def _below(folder: Path, suffixes: tuple[str, ...], above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, but for those that lead back up."""
    if any(each.is_relative_to(folder.resolve()) for each in above):
        return
    try:
        with os.scandir(folder) as listed:
            inside = sorted((x.is_dir(), x.name, x.is_symlink()) for x in listed)
    except OSError as error:
        if folder.name != "lost+found":
            warn(f"{folder} cannot be read: {error.strerror}. The files in it are left out.")
        return
    for is_folder, name, is_link in inside:
        if name.startswith("."):
            continue
        if is_folder:
            yield from _below(folder / name, suffixes, (*above, folder.resolve()))
        elif is_data(name, suffixes):
            yield folder / name
        elif is_link and not (folder / name).exists():
            warn(f"The link {folder / name} leads nowhere, and is left out. Is its disk mounted?")


def absolute(path: PathLike) -> Path:
    """With its links as they are, for their names tell streams apart."""
    path = Path(path).absolute()
    last = max((i for i, part in enumerate(path.parts, 1) if part == ".."), default=0)
    return Path(*path.parts[:last]).resolve().joinpath(*path.parts[last:]) if last else path


def is_data(name: str, suffixes: tuple[str, ...]) -> bool:
    name = name.lower().rpartition("/")[2]
    aside = name.startswith((".", "~$", "readme", "license"))
    return _COMPRESSED.sub("", name).endswith(suffixes) and not aside


def matches(path: Path, pattern: str) -> bool:
    """Whether an absolute path, or its end, fits a glob."""
    return any(fnmatch.fnmatch(path.as_posix(), x) for x in (pattern, f"*/{pattern}"))


def safe_name(text: str) -> str:
    """A part of a file name. One that had to change gets a checksum, so that no two become one."""
    plain = re.sub(r"[^A-Za-z0-9_.-]+|\.{2,}", "-", text).strip(".-")[:60]
    checksum = zlib.crc32(text.encode("utf-8", "replace"))
    return plain if plain == text else f"{plain or 'x'}-{checksum:08x}"


def read_bytes(path: PathLike, count: int = -1) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def refuse_input(path: Path, inputs: Iterable[PathLike]) -> None:
    if path.exists() and any(Path(each).exists() and path.samefile(each) for each in inputs):
        raise FileError(f"{path} is an input, and is never replaced. Write to another path.")


@contextlib.contextmanager
def atomic(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` only once the block has succeeded."""
    path = Path(path).expanduser()
    refuse_input(path, inputs)
    if path.exists() and not path.is_file():
        raise FileError(f"{path} is not a regular file. Give the path of a file to write.")
    partial = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"{path} could not be written: {cause}. Check the free space and the permissions."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: PathLike, text: str, inputs: Iterable[PathLike] = ()) -> Path:
    with atomic(path, inputs) as partial:
        partial.write_bytes(text.encode("utf-8", "replace"))
    return Path(path).expanduser()
