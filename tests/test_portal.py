import io
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import TOO_SHORT, assert_cf, series

import xneon


def only(paths, *words):
    (path,) = (x for x in paths if all(word in x.name for word in words))
    return path


@pytest.fixture(scope="module")
def outputs():
    """Two days around the end of a month."""
    return {
        name: xneon.simulate(name, 2, start="2024-05-31").neon.process(name)
        for name in ("traats", "humidity", "buoy")
    }


@pytest.mark.parametrize("table", ["TAAT_30min", "RH_30min"])
def test_published_tables_come_back_byte_for_byte(data, tmp_path, table):
    original = only(data.glob("neon/portal/*"), table)
    l1 = xneon.open_portal(original)
    assert_cf(l1.neon.to_netcdf(tmp_path / "l1.nc"))
    for ds in (l1, xneon.open_l0(tmp_path / "l1.nc")):
        assert (
            only(ds.neon.to_portal(tmp_path), original.name).read_bytes() == original.read_bytes()
        )


@pytest.mark.parametrize("window", ["1min", "30min"])
def test_the_expanded_traats_columns_are_neons(data, outputs, tmp_path, window):
    written = (
        outputs["traats"][window].sel(time="2024-05").neon.to_portal(tmp_path, package="expanded")
    )
    theirs = pd.read_csv(only(data.glob("neon/portal/*"), "variables")).drop(columns="description")
    assert list(pd.read_csv(only(written, "TAAT"))) == list(
        theirs.fieldName[theirs.table == f"TAAT_{window}"]
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(only(written, "variables")).drop(columns="description"), theirs
    )


@pytest.mark.parametrize(
    ("name", "product"),
    [("traats", None), ("humidity", None), ("buoy", None), ("buoy", "DP1.20046.001")],
)
def test_our_tables_open_as_the_same_l1(outputs, tmp_path, name, product):
    for ds in outputs[name].values():
        ds.neon.to_portal(tmp_path, product, "BARC", position="103.100")
    for window, ours in outputs[name].items():
        back = xneon.open_portal(tmp_path, window=window)
        shared = [x for x in back if x in ours and x != "time_bounds"]
        assert len(shared) > 30
        assert (back.neon_domain, back.neon_position) == ("D03", "103.100")
        assert_array_equal(back.time_bounds, ours.time_bounds)
        for each in shared:
            assert_allclose(back[each], ours[each], rtol=0, atol=0.005001, err_msg=each)
            assert back[each].attrs.get("units") == ours[each].attrs.get("units")


@TOO_SHORT
def test_empty_and_single_windows_in_kelvin_with_the_qaqc_report(tmp_path):
    ds = series([10, 130, 140], temperature=([273.1496, 274.15, 400], "K")).neon.regularize(
        "1min", keep="all"
    )
    ds = ds.neon.assign_uncertainty("temperature", xneon.Calibration(u_a1=0.1, u_a3=0.05))
    l1 = ds.neon.flag("temperature", xneon.Thresholds(range=(200, 300))).neon.aggregate("1min")
    written = l1.neon.to_portal(
        tmp_path, "DP1.20046", "SUGG", published="2021-02-03", qaqc_report=True
    )
    basic = only(
        written,
        "NEON.D03.SUGG.DP1.20046.001.000.000.001.RHbuoy_1min.2020-01.basic.20210203T000000Z.csv",
    )
    assert basic.read_text().splitlines()[1:3] == [
        '"2020-01-01T00:00:00Z","2020-01-01T00:01:00Z",0.000,0.000,0.000,0.000,1,0.200,,1',
        '"2020-01-01T00:01:00Z","2020-01-01T00:02:00Z",,,,,,,,1',
    ]
    expanded = pd.read_csv(only(written, "expanded"))
    assert expanded.tempRHRangeQAQCRpt.tolist() == [0, -1, 1]
    assert expanded.RHSensorErrorNAQM.tolist() == [100] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site": "../.."}, "site like 'HARV'"),
        ({"product": "DP1.00098"}, "needs RH"),
        ({"product": "x"}, "'DP1.00003'"),
    ],
)
def test_bad_calls_write_nothing(outputs, tmp_path, options, message):
    with pytest.raises(xneon.XneonError, match=message):
        outputs["traats"]["30min"].neon.to_portal(tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_a_resaved_table(outputs, tmp_path):
    path = only(outputs["traats"]["30min"].neon.to_portal(tmp_path), "2024-05.basic")
    buffer = io.StringIO()
    pd.read_csv(path, parse_dates=[0, 1]).to_csv(
        buffer, sep=";", decimal=",", index=False, date_format="%d.%m.%Y %H:%M"
    )
    (tmp_path / "mine.csv").write_text("My copy\n" + buffer.getvalue().upper(), "utf-16")
    assert xneon.open_portal(tmp_path / "mine.csv").equals(xneon.open_portal(path))


@pytest.mark.parametrize("package", ["basic", "expanded"])
@pytest.mark.parametrize(
    ("name", "table"), [("traats", "TAAT"), ("humidity", "RH"), ("buoy", "RHbuoy")]
)
def test_neonutilities_stacks_our_folder_offline(
    outputs, tmp_path, monkeypatch, name, table, package
):
    stacking = pytest.importorskip("neonutilities.unzip_and_stack")

    def offline(**_):
        raise ConnectionError

    monkeypatch.setattr(stacking, "get_issue_log", offline)
    monkeypatch.setattr(stacking, "get_citation", offline)
    for ds in outputs[name].values():
        ds.neon.to_portal(tmp_path, site="BARC")
    (folder,) = tmp_path.glob(f"*.{package}")
    stacked = stacking.stack_by_table(
        str(folder), savepath="envt", save_unzipped_files=True, progress=False
    )
    first = next(iter(outputs[name]["30min"].data_vars.values()))
    assert len(stacked[f"{table}_1min"]) == 2880
    assert_allclose(
        stacked[f"{table}_30min"].filter(like="Mean").iloc[:, 0].astype(np.float64),
        first,
        atol=0.0051,
    )


@pytest.fixture
def two_positions(outputs, tmp_path):
    """As monthly tables, and as the frame that neonutilities stacks of them."""
    ours, frames = outputs["traats"]["30min"], []
    for position, part in (("000.060", ours), ("000.010", ours.isel(time=slice(3)))):
        options = {"site": "HARV", "position": position, "package": "basic"}
        tables = part.neon.to_portal(tmp_path / "monthly", **options)[::2]
        place = {"siteID": "HARV", "horizontalPosition": "000", "verticalPosition": position[4:]}
        frames += [pd.read_csv(table, parse_dates=[0, 1]).assign(**place) for table in tables]
    return pd.concat(frames)


@pytest.mark.parametrize("form", ["monthly", "zip", "stacked", "frame", "frames"])
def test_sites_and_positions_stay_apart(outputs, two_positions, tmp_path, form):
    (stacked := tmp_path / "stackedFiles").mkdir()
    two_positions.to_csv(stacked / "TAAT_30min.csv", index=False)
    (stacked / "variables_00003.csv").write_text("table,fieldName\nTAAT_30min,startDateTime\n")
    given = {
        "monthly": tmp_path / "monthly",
        "zip": shutil.make_archive(tmp_path / "NEON_temp", "zip", tmp_path / "monthly"),
        "stacked": stacked,
        "frame": two_positions,
        "frames": {"TAAT_30min": two_positions, "readme": pd.DataFrame({0: ["a"]}), "citation": ""},
    }
    ds, ours = xneon.open_portal(given[form]), outputs["traats"]["30min"]
    assert list(ds.sensor) == ["HARV.000.010", "HARV.000.060"]
    assert_allclose(ds.air_temperature_mean[:, 1], ours.air_temperature_mean, atol=1e-4)
    assert (ds.air_temperature_count[3:, 0] == 0).all()
    assert (ds.air_temperature_qf_final[3:, 0] == 1).all()
