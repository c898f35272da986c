"""An archive reads one slab ahead, and no one can tell."""

import os
import threading

import numpy as np
import pytest
from support import assert_same, joined, save_days, series

import xneon
from xneon._archive import task
from xneon._archive.ahead import ahead
from xneon._errors import collecting, warn


def readers():
    return [x for x in threading.enumerate() if x.name.startswith("xneon-reader")]


@pytest.mark.parametrize("allowed", [True, False])
def test_warnings_and_errors_come_in_their_turn(allowed):
    def read(number):
        warn(f"read {number}")
        return 6 // (3 - number)

    reading = ahead(read, range(9), allowed)
    with collecting() as said, pytest.raises(ZeroDivisionError), reading as results:
        for result in results:
            warn(f"got {result}")
    assert said == ["read 0", "got 2", "read 1", "got 3", "read 2", "got 6", "read 3"]
    assert not readers()


def test_it_is_one_ahead_and_stops_with_its_user():
    begun, second = [], threading.Event()

    def read(number):
        begun.append(number)
        if number == 1:
            second.set()

    with pytest.raises(KeyboardInterrupt), ahead(read, range(9)) as results:
        next(results)
        assert second.wait(30)
        raise KeyboardInterrupt
    assert begun == [0, 1]
    assert not readers()


@pytest.fixture
def days(tmp_path, monkeypatch):
    monkeypatch.setattr(task, "SLAB_SAMPLES", 1440)
    ds = series(60 * np.arange(5 * 1440), x=np.random.default_rng(0).normal(9, 1, 5 * 1440))
    save_days(ds, tmp_path / "l0")
    return ds


def test_a_file_that_goes_bad_in_a_later_slab_is_an_outage(days, tmp_path, monkeypatch):
    bad, usual = sorted((tmp_path / "l0").iterdir())[3], task.continued

    def spoiling(*arguments):
        os.truncate(bad, 900)
        return usual(*arguments)

    monkeypatch.setattr(task, "continued", spoiling)
    steps = [{"step": "regularize", "interval": "1min"}, {"step": "aggregate", "window": "1h"}]
    with pytest.warns(xneon.XneonWarning, match="truncated or damaged"):
        summary = xneon.reprocess({"steps": steps}, tmp_path / "l0", tmp_path / "l1")
    assert [failure.name for failure in summary.failed] == [str(bad)]
    expected = days.drop_isel(time=range(3 * 1440, 4 * 1440)).neon.process({"steps": steps})
    assert_same(joined(tmp_path / "l1", "*.nc"), expected["1h"])


def test_a_users_step_has_the_process_to_itself(days, tmp_path):
    @xneon.step(reads=["var"])
    def count_readers(ds, var):
        return ds.assign({var: ds[var].copy(data=np.full(ds[var].size, len(readers()), float))})

    steps = [{"step": "count_readers", "var": "x"}, {"step": "aggregate", "window": "1D"}]
    xneon.reprocess({"steps": steps}, tmp_path / "l0", tmp_path / "l1")
    assert joined(tmp_path / "l1", "*.nc").x_maximum.values.tolist() == [0] * 5
