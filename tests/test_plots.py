import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import IN_DRY_AIR, PRT, TOO_SHORT, cli, series

import xneon
from xneon._cli.page import write_report

pytestmark = TOO_SHORT

HOSTILE = '<script>document.title="run"</script><img src=x onerror=alert(1)> $\\oops$'


@pytest.fixture(autouse=True)
def drawn():
    """Whatever a test plots must also render."""
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def labelled(ax):
    return {
        artist.get_label(): artist
        for artist in [*ax.lines, *ax.collections, *ax.patches, *ax.containers]
    }


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_samples_are_marked_by_test_with_a_strip_for_each_flag():
    _, given = plt.subplots()
    ax = (
        series(x=[1, 2, 99, np.nan, 3])
        .neon.flag("x", xneon.Thresholds(range=(0, 9)))
        .neon.plot("x", ax=given)
    )
    assert (ax, ax.get_ylabel(), ax.get_xlabel()) == (given, "X (°C)", "Time (UTC)")
    assert set(labelled(ax)["range"].get_ydata()) == {99}
    assert set(texts(ax)) == {"null", "gap", "range", "spike"}


@pytest.mark.parametrize("chunks", [None, 700_000])
def test_a_long_series_becomes_an_envelope_that_keeps_its_spikes(chunks):
    values = np.zeros(3_000_000)
    values[[1_234_567, 2_999_999]] = 50, -7
    ds = series(x=values)
    shown = (ds.chunk(chunks) if chunks else ds).neon.plot("x").lines[0].get_ydata()
    assert (shown.size <= 4000, shown.min(), shown.max()) == (True, -7, 50)


def test_windows_have_a_band_and_their_failures_and_a_panel_for_each_site():
    ds = series(x=[1, 1, 3, 3, np.nan, 5]).expand_dims(site=["A", HOSTILE])
    ds = ds.neon.assign_uncertainty("x", xneon.Calibration(u_a1=0.5, u_a3=0.5))
    axes = ds.neon.aggregate("2s").neon.plot("x")
    assert axes[0].get_title("left") == "site A"
    found = labelled(axes[1])
    assert_allclose(found["mean"].get_ydata(), [1, 3, 5])
    assert_allclose(
        np.unique(found["95 % uncertainty"].get_paths()[0].vertices[:, 1]), [0, 2, 4, 6]
    )
    assert len(found["failed window"].get_paths()) == 1


def test_a_series_that_is_all_missing_or_a_single_sample():
    for values in ([np.nan] * 3, [1.0]):
        ds = series(x=values).neon.flag("x", xneon.Thresholds())
        assert (
            ds.neon.plot("x").get_ylabel()
            == ds.neon.aggregate("1min").neon.plot("x").get_ylabel()
            == "X (°C)"
        )


def test_the_thermometers_and_their_budget():
    ds = series(a=([109, 109], "ohm"), b=([109, 109], "ohm"), c=([109, 110], "ohm"))
    for name in "abc":
        ds = ds.neon.calibrate(name, PRT)
    ds = ds.neon.fuse_traats(list("abc"))
    ax = ds.neon.plot_traats(list("abc"))
    assert_allclose(labelled(ax)["c"].get_ydata(), [0, 2.568], atol=1e-3)
    assert "mean of two" in texts(ax)
    assert {"combined", "calibration", "field DAS"} <= labelled(
        ds.neon.plot_budget("air_temperature")
    ).keys()
    assert texts(ds.isel(time=0).neon.plot_budget("air_temperature")) == [" 4 %", " 96 %", ""]


@IN_DRY_AIR
def test_a_flight():
    flight = xneon.simulate("uvh")
    found = labelled(flight.neon.correct_uvh().neon.plot_uvh())
    assert {"UV, corrected", "chilled mirror"} <= found.keys()
    assert_allclose(found["UV, raw"].get_ydata().max(), flight.XUVI.max(), rtol=1e-12)


def test_conformity():
    result = xneon.simulate("conformity").neon.assess_conformity(
        "indication", "reading", xneon.Component("b", 1.5), 4, standard="standard"
    )
    axes = result.neon.plot_conformity()
    assert len(axes) == 3
    for ax, verdict in zip(axes, ("conforms", "undecided", "fails"), strict=True):
        assert {"tolerance", verdict, "forward"} <= labelled(ax).keys()
    assert set(labelled(axes[0])["tolerance"].get_data().values) == {4}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Twelve days, of which one has no data and one fails the range test."""
    folder, values = tmp_path_factory.mktemp("report"), np.repeat([1.0] * 10 + [np.nan, 1], 1440)
    values[:1440:2] = 99
    ds = series(60 * np.arange(values.size), x=values).assign_attrs(site=HOSTILE, comment=HOSTILE)
    ds.x.attrs["long_name"] = HOSTILE
    l1 = ds.neon.flag("x", xneon.Thresholds(range=(0, 9), spike_window=None)).neon.aggregate(
        "30min"
    )
    l1.isel(time=slice(100)).neon.to_netcdf(folder / "a<b>.nc")
    l1.isel(time=slice(100, None)).neon.to_netcdf(folder / "c.nc")
    assert cli("report", folder, "-o", folder / "report.html").returncode == 0
    return folder / "report.html"


def test_the_report_has_the_figures_and_escapes_text(report):
    page = report.read_text("utf-8")
    assert all(
        x in page
        for x in ("576", "91.7\u00a0%", "83.3\u00a0%", "4.17", "a&lt;b&gt;.nc", "aggregate(window=")
    )
    assert not any(x in page for x in ("<script", "<img src=x", "<b>"))
    assert {x[:5] for x in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:", "#seri"}


def test_the_report_refuses_l0_and_never_replaces_an_input(report, tmp_path):
    with pytest.raises(xneon.FileError, match="No L1 means"):
        write_report(series(x=[1]).neon.to_netcdf(tmp_path / "l0.nc"), tmp_path / "report.html")
    with pytest.raises(xneon.FileError, match="is an input"):
        write_report(report.parent, report.parent / "c.nc")


def test_the_report_loads_in_chromium(report, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--dump-dom"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += [f"--user-data-dir={tmp_path}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    if os.name == "posix" and os.geteuid() == 0:  # it will not start as root otherwise
        flags.append("--no-sandbox")
    page = subprocess.run(
        [browser, *flags, report.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert "<title>Data quality report</title>" in page
    assert (page.count("<img "), page.count("<script"), page.count("<table>")) == (2, 0, 2)
