"""What earlier releases stored still opens. The files in tests/formats are never regenerated."""

import json
import shutil
from pathlib import Path

import netCDF4
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_same, series

import xneon
from xneon import _version
from xneon._recipe.budget import assess


@pytest.fixture
def stored(tmp_path):
    source = Path(__file__).parent / "formats/1"
    return shutil.copytree(source, tmp_path / "stored", copy_function=shutil.copy)


def test_every_version_has_a_fixture():
    newest = max(value for name, value in vars(_version).items() if name.endswith("_FORMAT"))
    folders = {path.name for path in Path(__file__).with_name("formats").iterdir()}
    assert folders == {str(version) for version in range(1, newest + 1)}


def test_an_l1_file_of_format_1(stored):
    l1 = xneon.open_l0(stored / "l1/probe_2020-01_3s.nc")
    assert_array_equal([l1.t_mean, l1.t_count, l1.t_qf_final], [[13, 20], [3, 2], [0, 1]])
    assert_allclose(l1.neon.budget("t").contribution[:, 0], [2 / 3**0.5, 0.3, 0])


def test_a_chain_saved_in_format_1_goes_on(stored):
    l1 = xneon.open_l0(stored / "samples.nc").neon.aggregate("3s")
    expected = xneon.open_l0(stored / "l1/probe_2020-01_3s.nc")
    assert_same(l1[list(expected)], expected)


def test_windows_of_format_1_are_pooled(stored):
    pooled = xneon.open_l0(stored / "l1/probe_2020-01_3s.nc").neon.aggregate("6s", keep_failed=True)
    direct = xneon.open_l0(stored / "samples.nc").neon.aggregate("6s")
    same = ["t_mean", "t_variance", "t_expanded_uncertainty", "t_qm_alpha"]
    assert_same(pooled[same], direct[same])


def test_a_recipe_of_format_1(stored):
    l1 = xneon.open_l0(stored / "l0.csv", missing_values=-9999).neon.process(
        stored / "recipe.toml"
    )["3s"]
    expected = xneon.open_l0(stored / "l1/probe_2020-01_3s.nc")
    assert_same(l1[list(expected)], expected)


def test_a_manifest_of_format_1(stored):
    summary = xneon.reprocess(stored / "recipe.toml", stored / "l0.csv", stored / "l1")
    (reason,) = summary.reasons.values()
    assert reason.endswith("xneon's version changed")
    assert summary.written == [stored / "l1/probe_2020-01_3s.nc"]


@pytest.mark.parametrize("version", ["1", "2"])
def test_a_stored_archive_is_continued_and_equals_a_fresh_one(stored, version):
    if version == "2":
        shutil.rmtree(stored / "l1")
        shutil.copytree(Path(__file__).parent / "formats/2/l1", stored / "l1")
    (stored / "next.csv").write_text("time,signal (V)\n2020-01-01 00:00:06,7\n")
    (output,) = xneon.reprocess(stored / "recipe.toml", stored / "next.csv", stored / "l1").written
    (fresh,) = xneon.reprocess(stored / "recipe.toml", stored / "*t.csv", stored / "new").written
    assert xneon.open_l0(fresh).t_count.sum() == 1
    xneon.reprocess(stored / "recipe.toml", stored / "l0.csv", stored / "new")
    assert_same(xneon.open_l0(output), xneon.open_l0(fresh))
    assert_array_equal(xneon.open_l0(output).t_count, [3, 2, 1])


def test_an_archive_of_format_1_loses_no_output_with_its_input(stored):
    (stored / "l0.csv").write_text("time,signal (V)\n2020-01-21 00:00:06,7\n")
    before = (output := stored / "l1/probe_2020-01_3s.nc").read_bytes()
    with pytest.warns(xneon.XneonWarning, match="is left as it is"):
        xneon.reprocess(stored / "recipe.toml", stored / "l0.csv", stored / "l1", prune=True)
    assert output.read_bytes() == before


def test_a_budget_of_format_1(stored):
    result = assess(stored / "readings.csv", stored / "budget.toml")
    variances = [1 + 0.25 + 1 + 2 * 0.5 * 0.5 * 1, 1 + 0.25 + 4 + 2 * 0.5 * 0.5 * 2]
    assert_allclose(result.combined_uncertainty**2, variances)
    assert_array_equal(result.verdict, [0, 1])


def test_newer_formats_are_refused(stored):
    path = series(x=[1]).neon.to_netcdf(stored / "new.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.xneon_format_version = 99
    (stored / "new.toml").write_text("format = 99")
    (stored / "l1/xneon-manifest.json").write_text(json.dumps({"format": 99}))
    for call in (
        lambda: xneon.open_l0(path),
        lambda: series(x=[1]).neon.process(stored / "new.toml"),
        lambda: assess(stored / "readings.csv", stored / "new.toml"),
        lambda: xneon.reprocess(stored / "recipe.toml", stored / "l0.csv", stored / "l1"),
    ):
        with pytest.raises(xneon.XneonError, match=r"format 99.*Upgrade"):
            call()
