"""One self-contained HTML page on the quality of L1 files."""

from __future__ import annotations

import base64
import html
import io
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from .. import _clock
from .._errors import FileError
from .._io import combine, l0, paths
from .._io.options import Options
from .._model import identity, level1, timeline
from .._model.summary import causes, flag_summary
from .._plot import series, style
from .._version import __version__

_WANTED = ("*_mean", "*_sum", "*_count", "*_uncertainty", "*_qf_*", "*_fail", "*_na")
_STATES = {"passed": style.SKY, "failed": style.VERMILION, "no data": style.GREY}
_PROVENANCE = {
    "xneon_version": "xneon version",
    "history": "Steps",
    "xneon_recipe": "Recipe",
    "xneon_inputs": "Inputs",
}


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
    rows, sections = list[list[str]](), []
    for title, members in _grouped(files).items():
        sections.append(_tag("h2", title))
        ds = combine.combine(members, merge_sensors=True)
        if lost := _lines(members, "xneon_unreadable_inputs"):
            note = f"These inputs could not be read, and count as an outage: {', '.join(lost)}"
            sections.append(_tag("p", note, class_="warning"))
        for heading, name, one in _series(ds):
            anchor = f"series-{len(rows) + 1}"
            rows.append([title, _tag("a", heading, href=f"#{anchor}"), *_completeness(one, name)])
            sections += [_tag("h3", heading, id=anchor), *_details(one, name)]
        sections += _provenance(members)
    header = ["Data", "Variable", "From", "To", "Windows", "With a mean", "Passed"]
    template = Template(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.substitute(
        overview=_table(header, rows, range(4, 7)), sections="".join(sections), version=__version__
    )
    return paths.write_text(output, page, files)


def _grouped(files: Sequence[Path]) -> dict[str, list[combine.File]]:
    """The L1 files, by stream and window. Files that overlap in time stay apart."""
    groups: dict[tuple, list[combine.File]] = defaultdict(list)
    for path in files:
        ds = l0.read_file(path, Options(variables=_WANTED))
        if names := level1.variables(ds):
            window = level1.window_of(ds, "time").name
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
    return level1.window_of(ds, "time").length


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
    times, states = timeline.nanoseconds(ds, "time"), _states(ds, name)
    window = level1.window_of(ds, "time")
    window = window if window.unit else replace(window, origin=int(times[0]))
    every = window.covering("time", int(times[0]), int(times[-1]))
    total = every.size
    ends = (
        _clock.format_instant(time)[:16].replace("T", "\u00a0")
        for time in (times[0], every.at(total))
    )
    return [
        *ends,
        f"{total:,}",
        *(f"{100 * np.sum(x) / total:.1f}\u00a0%" for x in (states < 2, states == 0)),
    ]


def _details(ds: xr.Dataset, name: str) -> list[_Markup]:
    days = (ds.indexes["time"][-1] - ds.indexes["time"][0]).days + 1
    parts = [_image(lambda ax: series.plot(ds, name, ax), 3, f"The series of {name}")]
    if not level1.window_of(ds, "time").unit:
        parts += [
            _tag("h4", "Calendar of the final flag"),
            _image(
                lambda ax: _calendar(ds, name, ax),
                1.5 if days <= 2 else 2.6,
                f"The final flag of {name} by day and hour",
            ),
        ]
    if any(str(other).startswith(f"{name}_qm_") for other in ds.data_vars):
        shares = flag_summary(ds, name).loc[name]
        shares = shares[~shares.index.str.fullmatch("final(: .*)?")]
        if why := [[x.replace("_", " "), f"{n:.1f}"] for x, n in causes(ds, name).items()]:
            parts += [
                _tag("h4", "Why windows failed"),
                _table(["Main cause", "% of windows"], why, range(1, 2)),
            ]
        widest = max(shares["fail"].max(), 1e-9)
        rows = []
        for test, x in shares.iterrows():
            bar = _tag("div", style=f"width: {100 * x['fail'] / widest:.1f}%")
            numbers = (f"{x[outcome]:.2f}" for outcome in ("fail", "not_evaluated"))
            rows.append([test.replace("_", " "), *numbers, _tag("div", bar, class_="bar")])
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
    across = len(grid) > 10
    first = float(dates.date2num(np.datetime64(int(day[0]), "D")))
    span = (first - 0.5, first + len(grid) - 0.5)
    ax.imshow(
        grid.T if across else grid,
        origin="lower" if across else "upper",
        extent=(*span, 0, 24) if across else (0, 24, *span[::-1]),
        cmap=colors,
        vmin=0,
        vmax=2,
        aspect="auto",
        interpolation="nearest",
    )
    day_axis, hour_axis = (ax.xaxis, ax.yaxis) if across else (ax.yaxis, ax.xaxis)
    day_axis.set_major_locator(
        dates.AutoDateLocator(minticks=2, maxticks=8) if across else dates.DayLocator()
    )
    day_axis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    hour_axis.set_ticks(range(0, 25, 6 if across else 3))
    hour_axis.set_label_text("Hour (UTC)")
    for state, color in _STATES.items():
        ax.fill([], [], color=color, label=state)
    style.legend(ax)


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
        classes = ({"class_": "number"} if i in numeric else {} for i in range(len(cells)))
        return _tag("tr", *(_tag(tag, x, **each) for x, each in zip(cells, classes, strict=True)))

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
