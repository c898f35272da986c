"""One self-contained HTML page on the quality of L1 files."""

from __future__ import annotations

import base64
import html
import io
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .. import _clock
from .._errors import FileError
from .._io import combine, identity, l0, paths
from .._io.options import Options
from .._steps import level1, timeline
from .._steps.summary import flag_summary
from .._version import __version__
from . import series, style

_WANTED = ("*_mean", "*_count", "*_expanded_uncertainty", "*_qf_*", "*_fail", "*_na")
_STATES = {"passed": style.SKY, "failed": style.VERMILION, "no data": style.GREY}
_PROVENANCE = {
    "xneon_version": "xneon version",
    "history": "Steps",
    "xneon_recipe": "Recipe",
    "xneon_inputs": "Inputs",
}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Data quality report</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }}
h2 {{ margin-top: 3rem; border-bottom: 2px solid #0072B2 }} h3 {{ margin-top: 2rem }} h4 {{ margin: 1.2rem 0 .3rem }}
h2, h3, pre {{ overflow-wrap: anywhere }} a {{ color: #0072B2 }} img {{ max-width: 100% }}
table {{ display: block; overflow-x: auto; font-size: 14px; border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .15rem 1.1rem .15rem 0; white-space: nowrap; border-bottom: 1px solid #e4e4e4; text-align: left }}
.number {{ text-align: right }} .bar {{ width: 14rem }} .bar div {{ height: .7rem; background: #D55E00 }}
pre {{ white-space: pre-wrap; background: #f6f6f6; padding: .6rem; font-size: 12px }}
.warning {{ border-left: 4px solid #D55E00; padding: .3rem .8rem; background: #fdf1e8 }}
footer {{ margin-top: 3rem; color: #666 }}
</style></head><body>
<h1>Data quality report</h1>
<h2>Completeness</h2>
<p>Of all the windows from the first to the last: those that have a mean, and those that pass the final flag.</p>
{overview}
{sections}
<footer>Made with xneon {version}.</footer>
</body></html>
"""


class _Markup(str):
    """Text that is HTML already. Any other is escaped."""


def _tag(name: str, *content: object, **attributes: str) -> _Markup:
    inner = "".join(x if isinstance(x, _Markup) else html.escape(str(x)) for x in content)
    listed = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    return _Markup(f"<{name}{listed}>" + ("\n" if name == "img" else f"{inner}</{name}>\n"))


def write_report(given: paths.Paths, output: Path) -> Path:
    files = paths.expand(given, paths.NETCDF_SUFFIXES)
    rows, sections = [], []
    for title, members in _grouped(files).items():
        sections.append(_tag("h2", title))
        ds = combine.combine(members, merge_sensors=True)
        if lost := _lines(members, "xneon_unreadable_inputs"):
            sections.append(
                _tag(
                    "p",
                    f"These inputs could not be read, and count as an outage: {', '.join(lost)}",
                    class_="warning",
                )
            )
        for heading, name, one in _series(ds):
            anchor = f"series-{len(rows) + 1}"
            rows.append([title, _tag("a", heading, href=f"#{anchor}"), *_completeness(one, name)])
            sections += [_tag("h3", heading, id=anchor), *_details(one, name)]
        sections += _provenance(members)
    overview = _table(
        ["Data", "Variable", "From", "To", "Windows", "With a mean", "Passed"], rows, range(4, 7)
    )
    return paths.write_text(
        output,
        _PAGE.format(overview=overview, sections="".join(sections), version=__version__),
        files,
    )


def _grouped(files: Sequence[Path]) -> dict[str, list[combine.File]]:
    """The L1 files, by stream and window. Files that overlap in time stay apart."""
    groups: dict[tuple, list[combine.File]] = defaultdict(list)
    for path in files:
        ds = l0.read_file(path, Options(variables=_WANTED))
        if names := level1.variables(ds):
            window = _clock.format_duration(_window(ds))
            stream = (
                ds.attrs.get("xneon_stream")
                or " ".join(filter(None, identity.of(ds)))
                or ds.attrs.get("neon_site", "")
            )
            title = ", ".join(
                filter(None, map(str, (stream, ds.attrs.get("xneon_product", ""), window)))
            )
            for number in itertools.count():
                members = groups[title, tuple(names), number]
                if not any(
                    ds.indexes["time"].isin(other.indexes["time"]).any() for _, other in members
                ):
                    members.append((path, ds))
                    break
    if not groups:
        raise FileError(
            f"No L1 means are in {files[0]}"
            + " or the other files" * (len(files) > 1)
            + ". Give the files that `xneon process` wrote."
        )
    titles = [key[0] for key in groups]
    return {
        key[0] + f" ({x[0][0].name}, {i + 1})" * (titles.count(key[0]) > 1): x
        for i, (key, x) in enumerate(groups.items())
    }


def _window(ds: xr.Dataset) -> int:
    return timeline.stated_interval(ds, "time") or timeline.usual_interval(ds, "time")


def _series(ds: xr.Dataset) -> Iterator[tuple[str, str, xr.Dataset]]:
    for name in level1.variables(ds):
        dims = [dim for dim in ds[f"{name}_mean"].dims if dim != "time"]
        for place in np.ndindex(*(ds.sizes[dim] for dim in dims)):
            labels = (f"{dim} {ds[dim].values[i]}" for dim, i in zip(dims, place, strict=True))
            yield ", ".join([name, *labels]), name, ds.isel(dict(zip(dims, place, strict=True)))


def _states(ds: xr.Dataset, name: str) -> np.ndarray:
    """For each window, its place in `_STATES`."""
    failed = ds[f"{name}_qf_final"].values != 0 if f"{name}_qf_final" in ds else False
    return np.where(ds[f"{name}_mean"].isnull().values, 2, failed)


def _completeness(ds: xr.Dataset, name: str) -> list[str]:
    times, window, states = timeline.nanoseconds(ds, "time"), _window(ds), _states(ds, name)
    total = (times[-1] - times[0]) // window + 1
    ends = (
        _clock.format_instant(time)[:16].replace("T", "\u00a0")
        for time in (times[0], times[-1] + window)
    )
    return [
        *ends,
        f"{total:,}",
        *(f"{100 * np.sum(x) / total:.1f}\u00a0%" for x in (states < 2, states == 0)),
    ]


def _details(ds: xr.Dataset, name: str) -> list[_Markup]:
    days = (ds.indexes["time"][-1] - ds.indexes["time"][0]).days + 1
    parts = [
        _image(lambda ax: series.plot(ds, name, ax), 3, f"The series of {name}"),
        _tag("h4", "Calendar of the final flag"),
        _image(
            lambda ax: _calendar(ds, name, ax),
            1.5 if days <= 2 else 2.6,
            f"The final flag of {name} by day and hour",
        ),
    ]
    if any(str(other).startswith(f"{name}_qm_") for other in ds.data_vars):
        shares = flag_summary(ds, name).loc[name].drop("final", errors="ignore")
        widest = max(shares["fail"].max(), 1e-9)
        rows = [
            [
                test.replace("_", " "),
                f"{x['fail']:.2f}",
                f"{x['not_evaluated']:.2f}",
                _tag(
                    "div",
                    _tag("div", style=f"width: {100 * x['fail'] / widest:.1f}%"),
                    class_="bar",
                ),
            ]
            for test, x in shares.iterrows()
        ]
        parts += [
            _tag("h4", "Failures by test"),
            _table(["Test", "Failed (% of samples)", "Not evaluated (%)", ""], rows, range(1, 3)),
        ]
    return parts


def _calendar(ds: xr.Dataset, name: str, ax: Axes) -> None:
    times = timeline.nanoseconds(ds, "time")
    step = min(max(_window(ds), 5 * _clock.MINUTE), _clock.DAY)
    day, slot = times // _clock.DAY, times % _clock.DAY // step
    # A cell of several windows shows a failure before a pass, and a pass before nothing.
    grid = np.zeros((day[-1] - day[0] + 1, -(-_clock.DAY // step)), np.int8)
    np.maximum.at(grid, (day - day[0], slot), np.array([1, 2, 0], np.int8)[_states(ds, name)])
    colors = ListedColormap([_STATES[state] for state in ("no data", "passed", "failed")])
    look: dict[str, Any] = {
        "cmap": colors,
        "vmin": 0,
        "vmax": 2,
        "aspect": "auto",
        "interpolation": "nearest",
    }
    across = len(grid) > 10
    first = float(dates.date2num(np.datetime64(int(day[0]), "D")))
    span = (first - 0.5, first + len(grid) - 0.5)
    ax.imshow(
        grid.T if across else grid,
        origin="lower" if across else "upper",
        extent=(*span, 0, 24) if across else (0, 24, *span[::-1]),
        **look,
    )
    day_axis, hour_axis = (ax.xaxis, ax.yaxis) if across else (ax.yaxis, ax.xaxis)
    day_axis.set_major_locator(dates.AutoDateLocator(maxticks=7) if across else dates.DayLocator())
    day_axis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    hour_axis.set_ticks(range(0, 25, 6 if across else 3))
    hour_axis.set_label_text("Hour (UTC)")
    handles = [Patch(color=color, label=state) for state, color in _STATES.items()]
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1.005, 1),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )


def _image(draw: Callable[[Axes], object], height: float, description: str) -> _Markup:
    figure, buffer = Figure(figsize=(9.5, height), layout="constrained"), io.BytesIO()
    draw(figure.add_subplot())
    figure.savefig(buffer, format="png", dpi=130)
    return _tag(
        "img",
        src=f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}",
        alt=description,
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: range) -> _Markup:
    def row(tag: str, cells: Sequence[object]) -> _Markup:
        return _tag(
            "tr",
            *(
                _tag(tag, x, **({"class_": "number"} if i in numeric else {}))
                for i, x in enumerate(cells)
            ),
        )

    return _tag("table", row("th", header), *(row("td", cells) for cells in rows))


def _lines(members: Sequence[combine.File], attribute: str) -> list[str]:
    return list(
        dict.fromkeys(
            line for _, ds in members for line in str(ds.attrs.get(attribute, "")).splitlines()
        )
    )


def _provenance(members: Sequence[combine.File]) -> list[_Markup]:
    blocks = {"Files": "\n".join(path.name for path, _ in members)}
    for attribute, title in _PROVENANCE.items():
        texts = dict.fromkeys(
            str(ds.attrs[attribute]) for _, ds in members if attribute in ds.attrs
        )
        blocks[title] = (
            "\n".join(_lines(members, attribute))
            if attribute == "xneon_inputs"
            else "\n\n".join(texts)
        )
    shared = combine.common_attrs([ds.attrs for _, ds in members]).items()
    blocks["Attributes"] = "\n".join(
        f"{key}: {value}" for key, value in shared if key not in _PROVENANCE
    )
    return [
        _tag("h3", "Provenance"),
        *(
            _tag("details", _tag("summary", title), _tag("pre", text))
            for title, text in blocks.items()
            if text
        ),
    ]
