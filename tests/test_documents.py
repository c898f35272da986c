"""Certificates and threshold files, and the limits on every document."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import PRT, TOO_SHORT, series

import xneon
from xneon import Calibration, Thresholds

pytestmark = TOO_SHORT

CERTIFICATE = """<?xml version="1.0" encoding="UTF-8"?>
<CalVal><StreamCalVal>
{}
<Uncertainty units="deg C"><Name>U_CVALA1</Name><Value>0.02</Value></Uncertainty>
<Uncertainty units="deg C"><Name>U_CVALA3</Name><Value>0.01</Value></Uncertainty>
<CertificateNumber>42</CertificateNumber></StreamCalVal>
<ValidTimeRange><StartTime>2019-01-01T00:00:00</StartTime><EndTime>2021-01-01T00:00:00</EndTime></ValidTimeRange>
</CalVal>""".format(
    "".join(
        f"<CalibrationCoefficient><Name>{name}</Name><Value>{value}</Value></CalibrationCoefficient>"
        for name, value in {"CVALA2": 0.001, "CVALA1": 2.5, "CVALA0": -250.5, "CVALR1": 1}.items()
    )
)


def saved(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "document").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "change",
    [str, str.lower, lambda x: "\r\n" + x.replace("deg C", "°C").replace(">2.5", "> 2,5 ")],
)
def test_a_certificate_in_any_form(tmp_path, encoding, change):
    expected = Calibration(
        [-250.5, 2.5, 0.001],
        "ohm",
        "degC",
        0.02,
        0.01,
        0,
        0,
        0,
        "2019-01-01t00:00:00",
        "2021-01-01t00:00:00",
        42,
        True,
    )
    assert (
        repr(Calibration.from_xml(saved(tmp_path, change(CERTIFICATE), encoding))).lower()
        == repr(expected).lower()
    )


def test_real_certificates(data):
    folder = data / "neon/calibration"
    prt = Calibration.from_xml(folder / "prt_122595.xml", fdas=folder / "fdas.json")
    assert vars(prt) == vars(PRT) | {
        "valid_from": "2019-01-14T21:22:11.6463",
        "valid_to": "2055-12-31T00:00:00.0000",
        "certificate": 122595,
    }
    probe = Calibration.from_xml(folder / "hmp155_rh_157554.xml")
    assert (probe.coefficients, probe.units, probe.u_a3) == (None, "%", 1.1)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (Calibration.from_xml, CERTIFICATE[:-30], "not valid XML"),
        (Calibration.from_xml, CERTIFICATE.replace("U_CVALA3", "other"), "lacks 'U_CVALA3'"),
        (Calibration.from_xml, CERTIFICATE.replace("CVALA0", "other"), "lacks 'CVALA0'"),
        (Calibration.from_xml, CERTIFICATE.replace("0.02", "n/a"), "U_CVALA1 is 'n/a'"),
        (
            Calibration.from_xml,
            '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
            "entities, which are never expanded",
        ),
        (Calibration.from_xml, "<a>" * 5000 + "</a>" * 5000, "nested deeper"),
        (lambda path: Thresholds.from_neon(path, "t"), "[" * 100_000, "nested deeper"),
        (lambda path: Thresholds.from_neon(path, "t"), " " * (2**25 + 1), "larger than the limit"),
        (lambda path: Thresholds.from_neon(path, "t"), '{"thresholds": [1]}', "not one of NEON's"),
        (lambda path: Thresholds.from_neon(path, "t"), "", "not valid JSON"),
        (lambda path: series(x=[1]).neon.process(path), "a = " + "[" * 9000, "nested deeper"),
        (lambda path: series(x=[1]).neon.process(path), "a." * 90_000 + "a = 1", "nested deeper"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_refusals_name_the_file(tmp_path, reader, text, message):
    with pytest.raises(xneon.FileError, match=f"document.*{message}"):
        reader(saved(tmp_path, text))


ROWS = [
    ("REALM", "", "", "", "", 50, 0.5),
    ("HARV", "", "", "", "2020-07-01T00:00:00Z", 40, ""),
    ("HARV", 335, 31, "", "", 10, ""),
    ("CFGLOC1", "", "", "2020-01-15T00:00:00Z", "2020-02-15T00:00:00Z", 5, ""),
]


def as_csv(separator=",", decimal="."):
    header = [
        "Term Name",
        "Named Location Name",
        "Seasonal DOY Start",
        "Seasonal DOY End",
        "Start DateTime",
        "End DateTime",
    ]
    rows = [
        [*header, "Range Threshold Hard Max", "Step Test value"],
        *(["temp", *row] for row in ROWS),
    ]
    return (
        "\n".join(separator.join(str(x).replace(".", decimal) for x in row) for row in rows) + "\n"
    )


def as_json():
    keys = ("location_name", "start_day_of_year", "end_day_of_year", "start_date", "end_date")
    entries = [
        {"term_name": "temp", "threshold_name": name, "number_value": value}
        | {k: x or None for k, x in zip(keys, row, strict=False)}
        for row in ROWS
        for name, value in zip(
            ["Range Threshold Hard Max", "Step Test value"], row[5:], strict=True
        )
        if value
    ]
    return json.dumps({"thresholds": entries})


@pytest.mark.parametrize(
    "text",
    [as_json(), as_csv(), "Limits\n\n" + as_csv(";", ",").upper()],
    ids=["json", "csv", "resaved"],
)
@pytest.mark.parametrize(
    ("place", "maxima"),
    [
        ({"site": "REALM"}, [50] * 6),
        ({"site": "HARV"}, [10, 10, 40, 40, 50, 10]),
        ({"site": "HARV", "location": "CFGLOC1"}, [10, 5, 5, 40, 50, 10]),
    ],
)
def test_the_finest_thresholds_win(tmp_path, text, place, maxima):
    limits = Thresholds.from_neon(saved(tmp_path, text, "utf-16"), "temp", **place)
    days = np.array([5, 20, 40, 100, 200, 340])
    ds = series(86400 * np.arange(366), x=np.zeros(366)).expand_dims(value=np.arange(0.5, 60))
    ds["x"] = (ds.x + ds.value).assign_attrs(units="degC")
    result = ds.neon.flag("x", limits)
    assert_array_equal((result.x_qf_range == 0).sum("value")[days], maxima)
    assert (result.x_qf_step == 0).all()


def test_an_unknown_term_or_site_is_named(tmp_path):
    path = saved(tmp_path, as_csv())
    with pytest.raises(xneon.FileError, match="Did you mean 'temp'"):
        Thresholds.from_neon(path, "tem")
    with pytest.warns(xneon.XneonWarning, match="'HRAV', so REALM's apply. Did you mean 'HARV'"):
        Thresholds.from_neon(path, "temp", "HRAV")
