"""Archives that are added to night after night, whose files come, change and go."""

import gzip
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_same, cli, joined, quietly, series, step

import xneon
from xneon._io import l0

PER_DAY = 144


def days(first, count=1, offset=0.0, **attrs):
    """Ten-minute samples; day 1 is 1 January 2020."""
    ticks = np.arange((first - 1) * PER_DAY, round((first - 1 + count) * PER_DAY))
    return series(600 * ticks, x=np.round(10 + np.sin(ticks / 7) + offset, 2)).assign_attrs(attrs)


def rows(ds):
    return "".join(f"{t},{x:.2f}\n" for t, x in zip(ds.indexes["time"], ds.x.values, strict=True))


def save(ds, path):
    if path.suffix == ".nc":
        return ds.neon.to_netcdf(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("time,x (degC)\n" + rows(ds))
    return path


def plan(window="1h", period="month", offset=0, product="p", **output):
    limits = {"step": 0.5, "spike_window": False}
    steps = [
        {"step": "regularize", "interval": "10min"},
        {"step": "calibrate", "var": "x", "calibration": {"coefficients": [offset, 1]}},
        {"step": "flag", "var": "x", "thresholds": limits},
        {"step": "aggregate", "window": window, "exclude": []},
    ]
    return {"product": product, "steps": steps, "output": {"period": period, **output}}


@pytest.fixture
def run(tmp_path):
    def once(inputs=tmp_path / "l0", content=None, output=tmp_path / "l1", **options):
        with quietly():
            return xneon.reprocess(content or plan(), inputs, output, **options)

    return once


def counted(folder, pattern="*.nc"):
    return int(joined(folder, pattern).x_count.sum())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.nc")}


def names(paths):
    return sorted(path.name for path in paths)


def assert_as_in_memory(tmp_path, ds, content=None):
    ((name, expected),) = ds.neon.process(content or plan()).items()
    assert_same(joined(tmp_path / "l1", f"*_{name}.nc"), expected)


@pytest.mark.parametrize("suffix", ["nc", "csv"])
@pytest.mark.parametrize("order", [(1, 2, 3), (3, 1, 2), (31, 33, 32)])
def test_a_run_on_the_new_file_alone_adds_to_the_archive(tmp_path, run, suffix, order):
    for day in order:
        summary = run(save(days(day), tmp_path / f"in{day}/day.{suffix}"))
        shutil.rmtree(tmp_path / "l1/.xneon")
        assert (summary.failed, summary.warnings) == ([], [])
    assert_as_in_memory(tmp_path, days(min(order), 3))


def test_a_file_of_a_night_that_failed_is_not_forgotten(tmp_path, run):
    run(save(days(1), tmp_path / "1.nc"))
    whole = save(days(2), tmp_path / "2.nc").read_bytes()
    (tmp_path / "2.nc").write_bytes(whole[:999])
    assert run(tmp_path / "2.nc").failed
    (tmp_path / "2.nc").write_bytes(whole)
    assert not run(save(days(3), tmp_path / "3.nc")).failed
    assert_as_in_memory(tmp_path, days(1, 3))


LOSSES = {
    "deleted": lambda path: path.unlink(),
    "unmounted": lambda path: path.parent.rename(path.parent.parent.with_name("elsewhere")),
    "emptied": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:2000]),
    "another day": lambda path: save(days(200), path),
    "another variable": lambda path: save(days(2).rename(x="y"), path),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("lost", ["", ".xneon", "xneon-manifest.json"])
def test_an_output_that_has_lost_an_input_is_left(tmp_path, run, loss, lost):
    paths = [save(days(day), tmp_path / f"l0/disk{day}/{day}.nc") for day in (1, 2, 3)]
    (output,) = run().written
    before = output.read_bytes()
    LOSSES[loss](paths[1])
    if lost:
        (tmp_path / "l1" / lost).rename(tmp_path / "bin")
    for dry_run in (True, False, False):
        summary = run(dry_run=dry_run, prune=True)
        assert (summary.left, output.read_bytes()) == ([output], before)
        assert "2.nc" in summary.reasons[str(output)]
        assert any("--force" in text for text in summary.warnings)
    run([paths[0], paths[2]], force=True)
    assert counted(tmp_path / "l1", output.name) == 2 * PER_DAY
    assert not run([paths[0], paths[2]]).left


def test_new_data_that_must_wait_fail_the_run_until_the_input_is_back(tmp_path):
    (recipe := tmp_path / "r.toml").write_text('[[steps]]\nstep = "aggregate"\nwindow = "1h"')
    command = ("process", recipe, tmp_path / "l0", "-o", tmp_path / "l1")
    for day in (1, 2):
        save(days(day), tmp_path / f"l0/{day}.nc")
    xneon.reprocess(recipe, tmp_path / "l0", tmp_path / "l1")
    (tmp_path / "l0/1.nc").rename(tmp_path / "1.nc")
    result = cli(*command)
    assert (result.returncode, "1 left" in result.stdout, "1.nc" in result.stderr) == (0, 1, 1)
    save(days(3), tmp_path / "l0/3.nc")
    assert cli(*command).returncode == 1
    xneon.reprocess(recipe, tmp_path / "1.nc", tmp_path / "l1")
    assert counted(tmp_path / "l1") == 3 * PER_DAY


def test_old_inputs_may_be_cleared_away_while_the_archive_goes_on(tmp_path, run):
    for day in range(1, 7):
        summary = run(save(days(day), tmp_path / f"l0/{day}.nc"), plan(period="day"))
        (tmp_path / f"l0/{day - 2}.nc").unlink(missing_ok=True)
        assert not summary.failed
    assert_as_in_memory(tmp_path, days(1, 6))


def test_force_takes_the_named_files_alone_and_says_so(tmp_path, run):
    paths = [save(days(day), tmp_path / f"l0/{day}.nc") for day in (1, 2, 45)]
    run()
    assert "1.nc" in run(paths[1], force=True).warnings[0]
    run(paths[1])
    assert counted(tmp_path / "l1") == 2 * PER_DAY


def test_values_that_turn_out_damaged_spoil_no_output(tmp_path, run, monkeypatch):
    run([save(days(day), tmp_path / f"l0/{day}.nc") for day in (1, 2)])
    before, read_file = contents(tmp_path / "l1"), l0.read_file

    def failing(path, options, only=None, headers=None):
        if path.name == "1.nc" and only is None:
            raise xneon.XneonError(f"{path} cannot be read.")
        return read_file(path, options, only, headers)

    monkeypatch.setattr(l0, "read_file", failing)
    summary = run(save(days(3), tmp_path / "l0/3.nc"))
    assert (bool(summary.failed), len(summary.left), contents(tmp_path / "l1")) == (True, 1, before)


@pytest.mark.parametrize("fate", ["renamed", "packed", "rotated"])
def test_a_file_that_lives_on_under_another_name_is_no_loss(tmp_path, run, fate):
    path = save(days(1), tmp_path / "l0/logger.csv")
    run()
    text = path.read_text() + rows(days(2)) * (fate == "rotated")
    path.unlink()
    if fate == "packed":
        (tmp_path / "l0/logger.csv.gz").write_bytes(gzip.compress(text.encode()))
    else:
        (tmp_path / "l0/old.csv").write_text(text)
    total = 2 + (fate == "rotated")
    save(days(total), path if fate == "rotated" else tmp_path / "l0/new.csv")
    summary = run()
    assert (summary.left, summary.warnings) == ([], [])
    assert_as_in_memory(tmp_path, days(1, total))


def test_recipes_that_share_a_folder_keep_their_own_inputs(tmp_path, run):
    others = {
        "a": plan(),
        "b": plan(offset=1),
        "c": plan(offset=2, product="q"),
        "d": plan(offset=3, product="r", stream="d"),
        "e": plan(offset=4, product="r", stream="e"),
    }
    for day in (1, 2):
        for site, content in others.items():
            ds = days(day, site=site) if site < "d" else days(day)
            summary = run(save(ds, tmp_path / f"{site}{day}.nc"), content, prune=True)
            assert (len(summary.written), summary.failed, summary.superseded) == (1, [], [])
    for site, content in others.items():
        assert_same(joined(tmp_path / "l1", f"{site}_*.nc"), days(1, 2).neon.process(content)["1h"])


@pytest.mark.parametrize("change", ["touch", "copy", "move", "move the inputs", "move the outputs"])
@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_equal_content_is_current(tmp_path, run, change, suffix):
    home, new = tmp_path / "a", tmp_path / "deep/b"
    run([save(days(day), home / f"l0/{day}.{suffix}") for day in (1, 2)], output=home / "l1")
    places = dict.fromkeys(("l0", "l1"), home)
    for path in home.rglob("*"):
        os.utime(path, (1e9, 1e9))
    for part in {"touch": [], "move the inputs": ["l0"], "move the outputs": ["l1"]}.get(
        change, places
    ):
        shutil.copytree(home / part, new / part, copy_function=shutil.copy)
        if change != "copy":
            shutil.rmtree(home / part)
        places[part] = new
    summary = run(places["l0"] / "l0", output=places["l1"] / "l1")
    assert (len(summary.skipped), summary.written, summary.warnings) == (1, [], [])
    run(save(days(3), tmp_path / f"3.{suffix}"), output=places["l1"] / "l1")
    assert counted(places["l1"] / "l1") == 3 * PER_DAY


def test_a_change_that_keeps_size_and_time_is_noticed(tmp_path, run):
    path = save(days(1), tmp_path / "l0/a.csv")
    run()
    status = path.stat()
    path.write_text("time,x (degC)\n" + rows(days(1)).replace(",10.14", ",10.15"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert (path.stat().st_size, len(run().written)) == (status.st_size, 1)


@pytest.mark.parametrize("setting", ["calibration", "thresholds"])
@pytest.mark.parametrize("change", ["value", "labels"])
def test_the_whole_of_a_long_setting_counts(tmp_path, run, setting, change):
    levels = np.arange(1101)
    save(days(1, 0.1).expand_dims(level=levels), tmp_path / "l0/a.nc")
    redone = []
    for changed in (False, False, True):
        array = xr.DataArray(1 + levels / 1e4, {"level": levels.copy()})
        if changed and change == "value":
            array[550] += 1e-9
        elif changed:
            array["level"] = np.where(np.isin(levels, (550, 551)), 1101 - levels, levels)
        content = plan()
        step(content, "calibrate")["calibration"] = xneon.Calibration(
            [array if setting == "calibration" else 0, 1]
        )
        limit = array if setting == "thresholds" else 1
        step(content, "flag")["thresholds"] = xneon.Thresholds(step=limit, spike_window=None)
        redone.append(len(run(content=content).written))
    assert redone == [1, 0, 1]


@pytest.mark.parametrize(
    ("content", "old"),
    [
        (plan(period="day"), ["p_2020-01_1h.nc", "p_2020-02_1h.nc"]),
        (plan(period="year"), ["p_2020-01_1h.nc", "p_2020-02_1h.nc"]),
        (plan(window=["2h", "1D"]), ["p_2020-01_1h.nc", "p_2020-02_1h.nc"]),
        (plan(stream="north"), ["p_2020-01_1h.nc", "p_2020-02_1h.nc"]),
        (plan(window=["1h", "1D"]), []),
    ],
)
def test_superseded_outputs_are_named_and_pruned(tmp_path, run, content, old):
    save(days(31, 2), tmp_path / "l0/a.nc")
    run()
    (tmp_path / "l1/p_2019-12_1h.nc").write_text("someone's own")
    before = contents(tmp_path / "l1")
    preview = run(content=content, dry_run=True, prune=True)
    assert (names(preview.pruned), contents(tmp_path / "l1")) == (old, before)
    for _ in range(2):
        summary = run(content=content)
        assert (names(summary.superseded), len(summary.warnings)) == (old, bool(old))
    assert names(run(content=content, prune=True).pruned) == old
    assert contents(tmp_path / "l1").keys() == {*names(summary.skipped), "p_2019-12_1h.nc"}
    assert run(content=content).superseded == []


def test_a_renamed_folder_supersedes_its_stream_but_a_lookalike_does_not(tmp_path, run):
    for side in ("north", "south", "west"):
        save(days(1), tmp_path / f"l0/{side}/a.nc")
    run(content=plan(stream="{folder}"))
    (tmp_path / "l0/north").rename(tmp_path / "l0/top")
    assert names(run(content=plan(stream="{folder}")).superseded) == ["north_p_2020-01_1h.nc"]
    shutil.rmtree(tmp_path / "l0/south")
    summary = run(content=plan(stream="{folder}"), prune=True)
    assert [x.name[:5] for x in summary.pruned + summary.left] == ["north", "south"]


def test_earlier_data_supersede_a_flight(tmp_path, run):
    content = plan(period="flight")
    (first,) = run(save(days(2), tmp_path / "2.nc"), content).written
    assert run(save(days(1), tmp_path / "1.nc"), content, prune=True).pruned == [first]
    assert_as_in_memory(tmp_path, days(1, 2))


@pytest.mark.parametrize("doubt", ["replaced", "input gone", "fails", "out of span", "narrowed"])
def test_prune_spares_whatever_is_in_doubt(tmp_path, run, doubt):
    for day in (1, 2):
        save(days(day), tmp_path / f"l0/{day}.nc")
    (output,), content = run().written, plan(period="day")
    if doubt == "replaced":
        output.write_text("someone's own")
    elif doubt == "input gone":
        (tmp_path / "l0/1.nc").unlink()
    elif doubt == "fails":
        step(content, "aggregate")["window"] = "1min"
    elif doubt == "narrowed":
        step(content, "regularize")["start"] = "2020-01-02"
    summary = run(
        content=content, prune=True, start="2020-01-02" if doubt == "out of span" else None
    )
    assert (summary.pruned, output.exists()) == ([], True)


@pytest.mark.parametrize("linked", ["folders", "files"])
def test_links_are_followed_and_keep_their_names(tmp_path, run, linked):
    for number, side in enumerate(("north", "south")):
        home = tmp_path / "store" / (str(number) if linked == "folders" else "")
        real, link = save(days(1, offset=number), home / f"{number}.nc"), tmp_path / "l0" / side
        (link if linked == "files" else link.parent).mkdir(parents=True, exist_ok=True)
        (link / "day.nc").symlink_to(real) if linked == "files" else link.symlink_to(home)
    (tmp_path / "l0/north/up").symlink_to(tmp_path / "l0")
    written = run(content=plan(stream="{folder}")).written
    assert names(written) == ["north_p_2020-01_1h.nc", "south_p_2020-01_1h.nc"]
    north, south = (xr.load_dataset(path).x_mean for path in written)
    np.testing.assert_allclose(south - north, 1)


def test_a_link_to_a_disk_that_is_not_there_is_named(tmp_path):
    save(days(1), tmp_path / "l0/a.nc")
    (tmp_path / "l0/disk").symlink_to(tmp_path / "mount")
    with pytest.warns(xneon.XneonWarning, match="disk leads nowhere"):
        xneon.open_l0(tmp_path / "l0")


@pytest.mark.parametrize("name", ["logger.csv", "logger.nc"])
def test_a_long_file_is_read_once(tmp_path, run, monkeypatch, name):
    save(days(1, 12), tmp_path / "l0" / name)
    whole, read_file = [], l0.read_file

    def counting(path, options, only=None, headers=None):
        whole.append(only is None)
        return read_file(path, options, only, headers)

    monkeypatch.setattr(l0, "read_file", counting)
    assert (len(run(content=plan(period="day")).written), sum(whole)) == (12, 1)
    assert_as_in_memory(tmp_path, days(1, 12))


def test_rows_redo_only_the_periods_that_they_reach(tmp_path, run):
    def redone():
        return [int(path.name[-8:-6]) for path in run(content=plan(period="day")).written]

    path = save(days(1, 5.5), tmp_path / "l0/logger.csv")
    assert len(redone()) == 6
    save(days(1, 5.75), path)
    assert redone() == [6]
    ds = days(1, 6.5)
    save(ds, path)
    assert redone() == [6, 7]
    ds.x[200] += 0.01
    save(ds, path)
    assert redone() == [2]
    assert_as_in_memory(tmp_path, ds.assign(x=ds.x.round(2)))
    path.write_text(path.read_text().replace("degC", "degF"))
    assert len(redone()) == 7


def test_a_rewritten_file_that_has_lost_rows_is_named(tmp_path, run):
    run(save(days(1, 3), tmp_path / "l0/logger.csv"))
    assert "has lost samples" in run(save(days(2, 2), tmp_path / "l0/logger.csv")).warnings[0]
    assert_as_in_memory(tmp_path, days(2, 2))


@pytest.mark.parametrize("name", ["logger.csv", "earlier.csv"])
def test_a_new_first_sample_is_no_change_of_the_settings(tmp_path, run, name):
    run(save(days(2, 2), tmp_path / "l0/logger.csv"))
    summary = run(save(days(1, 3 if name == "logger.csv" else 1), tmp_path / "l0" / name))
    assert list(summary.reasons.values()) == ["its inputs changed"]


def test_a_file_of_the_last_few_days_erodes_nothing(tmp_path, run):
    for first in (1, 2, 3):
        summary = run(save(days(first, 3), tmp_path / "l0/recent.csv"), plan(period="day"))
    assert (summary.failed, counted(tmp_path / "l1")) == ([], 5 * PER_DAY)


@pytest.mark.parametrize("content", ["", "time,x (degC)\n"])
def test_a_file_that_is_emptied_stops_no_other_stream(tmp_path, run, content):
    paths = [save(days(1), tmp_path / f"l0/{side}/logger.csv") for side in "ab"]
    run(content=plan(stream="{folder}"))
    save(days(1, 2), paths[1])
    paths[0].write_text(content)
    summary = run(content=plan(stream="{folder}"))
    assert (names(summary.left), names(summary.written)) == (
        ["a_p_2020-01_1h.nc"],
        ["b_p_2020-01_1h.nc"],
    )
    assert bool(summary.failed) == (not content)


@pytest.mark.parametrize(("kind", "name"), [("csv", "b.csv"), ("netcdf", "a.csv")])
def test_outputs_outlast_their_manifest(tmp_path, run, kind, name):
    (output,) = run(save(days(1, 2), tmp_path / "a.csv"), plan(format=kind)).written
    (tmp_path / "l1/xneon-manifest.json").unlink()
    summary = run(save(days(3), tmp_path / name), plan(format=kind))
    assert (summary.left, len(summary.failed)) == ([output], 1)
    assert run(save(days(1, 3), tmp_path / name), plan(format=kind)).written == [output]


@pytest.mark.parametrize("missing", [1, 2, 5, 6, 7, 12])
def test_a_half_written_row_waits(tmp_path, run, missing):
    path = save(days(1), tmp_path / "l0/logger.csv")
    whole = path.read_bytes()
    path.write_bytes(whole[:-missing])
    assert "waits for the rest" in run().warnings[0]
    assert_as_in_memory(tmp_path, days(1).isel(time=slice(-1)))
    path.write_bytes(whole)
    assert not run().warnings
    assert_as_in_memory(tmp_path, days(1))


def test_a_last_row_that_stays_as_it_is_counts_at_last(tmp_path, run):
    path = save(days(1), tmp_path / "l0/logger.csv")
    path.write_bytes(path.read_bytes()[:-1])
    run()
    os.utime(path, (1e9, 1e9))
    run()
    assert_as_in_memory(tmp_path, days(1))


def without_grid(*steps):
    return {"product": "p", "steps": list(steps), "output": {"period": "day"}}


FLAG = {"step": "flag", "var": "x", "thresholds": {"step": 0.5, "spike_window": False}}
SCALE = {"step": "calibrate", "var": "x", "calibration": {"coefficients": [1, 2]}}
HALF_HOURS = {"step": "aggregate", "window": "30min"}


@pytest.mark.parametrize(
    "seconds",
    [
        [np.arange(0, 86400, 10), np.arange(86400, 3 * 86400, 60)],
        [np.arange(0, 86400, 60), np.arange(86400, 2 * 86400, 10)],
        [np.r_[0:40000:20, 40000:86400:60], np.r_[86400:120000:20, 120000:200000:60]],
        [np.arange(300, 86400, 600), np.arange(86700, 200000, 600)],
        [np.arange(300, 86400, 600), np.arange(3 * 86400 + 300, 300000, 600)],
        [np.arange(303, 86400, 7), np.arange(86403, 100000, 7)],
    ],
    ids=["slower", "faster", "within files", "off the tick", "with a hole", "odd"],
)
@pytest.mark.parametrize(
    "steps", [[FLAG, HALF_HOURS | {"origin": "first_minute"}], [HALF_HOURS], [FLAG], [SCALE]]
)
def test_without_regularize_the_rate_is_that_of_the_whole(tmp_path, run, seconds, steps):
    for number, each in enumerate(seconds):
        save(series(each, x=np.sin(each / 999)), tmp_path / f"l0/{number}.nc")
    assert not run(content=without_grid(*steps)).failed
    with quietly():
        assert_as_in_memory(tmp_path, xneon.open_l0(tmp_path / "l0"), without_grid(*steps))


@pytest.mark.parametrize(
    "levels", [([2, 10], [2, 10, 30]), ([30, 2, 10], [10]), (["b"], ["a", "c"])]
)
@pytest.mark.parametrize("period", ["day", "month"])
def test_levels_may_come_and_go(tmp_path, run, monkeypatch, levels, period):
    monkeypatch.setattr("xneon._archive.task.SLAB_SAMPLES", 200)
    for day in (1, 2, 3, 4):
        ds = xr.concat([days(day, offset=i) for i, _ in enumerate(levels[day > 2])], "level")
        summary = run(
            save(ds.assign_coords(level=levels[day > 2]), tmp_path / f"l0/{day}.nc"),
            plan(period=period),
        )
        assert not summary.failed
    assert_as_in_memory(tmp_path, xneon.open_l0(tmp_path / "l0"))


@pytest.mark.parametrize(
    ("name", "change", "named"),
    [
        (
            "flag",
            {"thresholds": {"persistence_change": 1, "persistence_time": "3650d"}},
            "persistence_time = '3650d'",
        ),
        ("flag", {"thresholds": {"persistence_change": 1, "persistence_time": 2e7}}, "time = 2000"),
        ("aggregate", {"window": "900d"}, "window = '900d'"),
        ("regularize", {"interval": "1us"}, "interval = '1us'"),
    ],
)
def test_a_recipe_that_needs_too_much_memory_is_refused(tmp_path, run, name, change, named):
    for start in (0, 300 * 86400):
        save(series(start + np.arange(99), x=np.arange(99)), tmp_path / f"l0/{start}.nc")
    content = plan()
    step(content, "regularize")["interval"] = "1s"
    step(content, name).update(change)
    (failure,) = run(content=content).failed
    assert (named in failure.reason, "limit is 1.5 GB" in failure.reason) == (True, True)


@pytest.mark.parametrize("seed", range(4))
def test_random_histories(tmp_path, run, seed):
    """Files are (first day, length, offset); `known` are those that some run has named."""
    random, files, known, content = np.random.default_rng(seed), {}, set(), plan(period="day")
    slots, counts = iter(random.permutation(np.arange(27, 37))), {}
    for _ in range(18):
        action = random.choice(["add", "add", "append", "touch", "change", "remove", "recipe"])
        path = list(files)[random.integers(len(files))] if files else None
        if (action == "add" or len(files) < 2) and (day := next(slots, None)):
            path = tmp_path / f"l0/{day}.{random.choice(['nc', 'csv'])}"
            files[path] = (day, random.choice([0.5, 1]), 0)
            save(days(*files[path]), path)
        elif action in ("append", "change"):
            day, length, offset = files[path]
            files[path] = (day, 1, offset) if action == "append" else (day, length, offset + 1)
            save(days(*files[path]), path)
        elif action == "touch":
            path.touch()
        elif action == "remove" and len(files) > 1:
            path.unlink()
            del files[path]
        else:
            window, period = random.choice(["1h", "3h"]), random.choice(["day", "month"])
            content = plan(str(window), str(period), int(random.integers(2)))
        named = [x for x in files if random.random() < 0.4] or list(files)
        known = (known | {*named}) & files.keys()
        before = contents(tmp_path / "l1")
        summary = run(named, content, prune=random.random() < 0.5)

        with quietly():
            (expected,) = xneon.open_l0(sorted(known)).neon.process(content).values()
        held = {}
        for output in (tmp_path / "l1").glob("*.nc"):
            l1 = xr.load_dataset(output)
            for day, count in l1.x_count.resample(time="D").sum().to_series().items():
                held[day] = max(count, held.get(day, 0))
            if output in summary.left or output in summary.superseded:
                assert output.read_bytes() == before[output.name]
                continue
            assert output in (*summary.written, *summary.skipped)
            shared = l1.indexes["time"].intersection(expected.indexes["time"])
            assert not l1.x_count.drop_sel(time=shared).any()
            for name in ("x_mean", "x_count", "x_qm_step_fail"):
                np.testing.assert_allclose(
                    l1[name].sel(time=shared), expected[name].sel(time=shared)
                )
        assert {day: count for day, count in counts.items() if held.get(day, 0) < count} == {}
        if not summary.left:
            wanted = expected.x_count.resample(time="D").sum().to_series()
            assert (pd.Series(held).reindex(wanted.index) >= wanted).all()
        counts = held
    assert json.loads((tmp_path / "l1/xneon-manifest.json").read_text())["format"] == 2


@pytest.mark.parametrize("kind", ["csv", ["csv", "netcdf"]])
@pytest.mark.parametrize("gone", [1, 2, 3])
def test_tables_keep_a_file_that_is_lost_with_the_manifest(tmp_path, run, kind, gone):
    paths = [save(days(day), tmp_path / f"l0/{day}.nc") for day in (1, 2, 3, 5)]
    before = {path: path.read_bytes() for path in run(content=plan(format=kind)).written}
    (tmp_path / "l1/xneon-manifest.json").unlink()
    paths[gone - 1].rename(tmp_path / "away")
    for _ in range(2):
        assert run(content=plan(format=kind)).left == sorted(before)
    assert {path: path.read_bytes() for path in before} == before
    (tmp_path / "away").rename(paths[gone - 1])
    assert run(content=plan(format=kind)).written == sorted(before)


@pytest.mark.parametrize("zone", ["-07:00", "Asia/Tokyo"])
@pytest.mark.parametrize("hindrance", [None, 28, 35, "start"])
def test_a_border_that_moves_on_one_side_only_is_named(tmp_path, run, zone, hindrance):
    for day in range(28, 36):
        save(days(day), tmp_path / f"l0/{day}.nc")
    run()
    (tmp_path / f"l0/{hindrance}.nc").unlink(missing_ok=True)
    content = plan()
    content["steps"][-1]["timezone"] = zone
    summary = run(content=content, start="2020-02-02" if hindrance == "start" else None)
    hours = "T00:00:00 to 2020-02-01T07" if zone == "-07:00" else "T15:00:00 to 2020-02-01T00"
    assert [hours in x for x in summary.warnings if "in neither" in x] == [True] * bool(hindrance)


def test_a_logger_file_that_keeps_its_last_days_raises_no_false_alarm(tmp_path, run):
    run(save(days(29, 5), path := tmp_path / "l0/logger.csv"))
    summary = run(save(days(30, 5), path))
    assert (names(summary.left), names(summary.written)) == (
        ["p_2020-01_1h.nc"],
        ["p_2020-02_1h.nc"],
    )
    assert not summary.failed
    assert not any("lose them" in x for x in summary.warnings)
    assert counted(tmp_path / "l1") == 6 * PER_DAY
    assert run(save(days(33, 5), path)).failed  # now February's new days do wait
