"""`xneon simulate`: simulated files, and a recipe for them."""

from __future__ import annotations

from pathlib import Path

from .. import _shipped
from .._clock import Instant
from .._errors import FileError
from .._io import paths
from .._io.netcdf.netcdf_out import to_netcdf
from .._simulate import simulate


def write(product: str, folder: Path, days: float, start: Instant, seed: int = 0) -> list[Path]:
    """`folder`/recipe.toml, and a file for each day in `folder`/l0."""
    write_template(product, folder / "recipe.toml")
    files = []
    for ds in simulate(product, days, start, seed, True):
        path = folder / "l0" / f"simulated_{product}_{ds.indexes['time'][0]:%Y-%m-%d}.nc"
        if product != "uvh":
            ds = ds.drop_vars([name for name in ds.data_vars if str(name).startswith("true_")])
        files.append(to_netcdf(ds, path, "raf" if product == "uvh" else "cf"))
    return files


def write_template(product: str, path: Path) -> Path:
    """A shipped recipe, but never over one that the user has edited."""
    text = _shipped.text(product)
    if path.exists() and paths.read_bytes(path) != text.encode():
        raise FileError(f"{path} is there already, and differs. Move it, or choose another folder.")
    return paths.write_text(path, text)
