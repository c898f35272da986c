import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import xneon

TIMES = pd.date_range("2020-03-13 23:59:58", periods=4, freq="s")
VALUES = [["1.5", "100.25"], ["", "100.5"], ["-2.25", "1001.125"], ["3", "99"]]


def table(
    separator=",",
    date="%Y-%m-%d %H:%M:%S",
    decimal=".",
    header=("time", "T (°C)", "R [Ω]"),
    end="\n",
):
    rows = [
        [f"{t:{date}}".replace("|", separator), *(x.replace(".", decimal) for x in row)]
        for t, row in zip(TIMES, VALUES, strict=True)
    ]
    return "".join(separator.join(row) + end for row in [header, *rows])


def read(tmp_path, content, encoding="utf-8", **options):
    (tmp_path / "log.csv").write_bytes(content.encode(encoding))
    return xneon.open_l0(tmp_path / "log.csv", **options)


CLEAN = table()
HEADER, BODY = CLEAN.split("\n", 1)
SAME = {
    "clean": CLEAN,
    **{
        name: (CLEAN, name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1253", "cp437", "mac-roman")
    },
    "cp1252": (CLEAN.replace("Ω", "Ohm"), "cp1252"),
    "tabs": table("\t"),
    "semicolons and decimal commas": table(";", decimal=","),
    "tabs and decimal commas": table("\t", decimal=","),
    "quoted decimal commas": "".join(
        '"' + line.replace("|", '","') + '"\n' for line in table("|", decimal=",").splitlines()
    ),
    "thousands": table(";", decimal=",").replace("1001", "1.001"),
    "sep line": "sep=;\n" + table(";"),
    "crlf": table(end="\r\n"),
    "cr": table(end="\r"),
    "no last line end": CLEAN[:-1],
    "trailing separators": table(end=",\n"),
    "spaces": table(" , ", end=" \n"),
    "empty rows": "\n" + table(end="\n,,\n\n"),
    "title rows": "Tower 3 export\nSerial,1234,\nExported,2021-01-01 10:00\n\n" + CLEAN,
    "comments": "# made by logger, v2\n" + CLEAN + "# end\n",
    "header again": CLEAN.replace("2020-03-14 00:00:00", HEADER + "\n2020-03-14 00:00:00"),
    "units row": "time,T,R\n,deg C,ohms\n" + BODY,
    "units row with dashes": HEADER + "\n-,-,ohm\n" + BODY,
    "units after a slash": table(header=("Timestamp (UTC)", "T / °C", "R / ohm")),
    "other missing words": CLEAN.replace(",,", ",NAN,"),
    "unicode minus": CLEAN.replace("-2.25", "−2.25"),
    "two columns": table(date="%d/%m/%Y|%H:%M:%S", header=("Date", "Time", "T (°C)", "R (Ω)")),
    **{
        spelling: table(";", date=spelling)
        for spelling in (
            *(
                "%Y-%m-%dT%H:%M:%SZ",
                "%Y-%m-%dT%H:%M:%S.000+00:00",
                "%Y/%m/%d %H:%M:%S",
                "%d.%m.%Y %H:%M:%S",
            ),
            *(
                "%m/%d/%Y %I:%M:%S %p",
                "%d/%m/%y %H:%M:%S",
                "%d-%b-%Y %H:%M:%S",
                "%B %d, %Y %H:%M:%S UTC",
            ),
            *("%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%a, %d %b %Y %H:%M:%S GMT"),
        )
    },
}


@pytest.mark.parametrize("name", SAME)
def test_resaved_copies_read_the_same(tmp_path, name):
    ds = read(tmp_path, *(SAME[name] if isinstance(SAME[name], tuple) else [SAME[name]]))
    assert_array_equal(ds.time, TIMES)
    assert list(ds) == ["T", "R"]
    assert_array_equal([ds["T"], ds["R"]], [[1.5, nan, -2.25, 3], [100.25, 100.5, 1001.125, 99]])
    assert (ds["T"].units, ds["R"].units) == ("degC", "ohm")


def test_names_take_the_letter_case_that_you_ask_for(tmp_path):
    assert (
        read(
            tmp_path, "TIME,AIR TEMP\n2020-01-01 00:00,1\n", units={"air_temp": "degC"}
        ).air_temp.units
        == "degC"
    )


def test_a_damaged_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "log.csv").write_bytes(b"# logger \xff\n" + CLEAN.encode())
    assert xneon.open_l0(tmp_path / "log.csv")["T"].units == "degC"


def test_a_non_western_code_page_is_reported(tmp_path):
    with pytest.warns(xneon.XneonWarning, match="Save it as UTF-8"):
        read(tmp_path, "time,Температура\n2020-01-01 00:00,1\n", "cp1251")


@pytest.mark.parametrize("title", ["", "Export of the mast,,,\r\n"])
def test_toa5(tmp_path, title):
    ds = read(
        tmp_path,
        title + '"TOA5","Mast","CR1000","123","CR1000.Std.32","CPU:a.CR1","5","Sec"\r\n'
        '"TIMESTAMP","RECORD","T(1)","RH"\r\n'
        '"TS","RN","Deg C","%"\r\n'
        '"","","Smp","Smp"\r\n'
        '"2020-01-01 23:59:59.5",0,"NAN",50\r\n'
        '"2020-01-01 24:00:00",1,2.5,-9999\r\n',
        missing_values=-9999,
    )
    assert_array_equal(ds.time, np.array(["2020-01-01T23:59:59.5", "2020-01-02"], "M8[ns]"))
    assert_array_equal([ds.T_1, ds.RH], [[nan, 2.5], [50, nan]])
    assert (ds.T_1.units, ds.station) == ("degC", "Mast")


def test_the_probes_stars_are_missing_values_and_an_error_status(tmp_path):
    ds = read(tmp_path, CLEAN.replace(",,", ",***.*,")).neon.flag_sensor_error("T", "sensor_error")
    assert_array_equal(ds.T_qf_sensor_error, [0, 1, 0, 0])
    assert_array_equal(ds["T"].isnull(), [0, 1, 0, 0])


def stamps(*times, header="time"):
    return f"{header},x\n" + "".join(f"{time},1\n" for time in times)


DENVER = {"timezone": "America/Denver"}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            stamps("2020-01-01 12:00+02:00", "2020-01-01 12:00 -0130"),
            DENVER,
            ["2020-01-01T10:00", "2020-01-01T13:30"],
        ),
        (
            stamps("2020-01-01 12:00:00", "2020-07-01 12:00:00"),
            DENVER,
            ["2020-01-01T19:00", "2020-07-01T18:00"],
        ),
        (stamps("2020-01-01 12:00:00"), {"timezone": "UTC-7"}, ["2020-01-01T19:00"]),
        (stamps("2020-01-01 12:00:00", header="time (UTC+1)"), {}, ["2020-01-01T11:00"]),
        (
            stamps("2020-11-01 01:30", "2020-11-01 01:00"),
            DENVER,
            ["2020-11-01T07:30", "2020-11-01T08:00"],
        ),
        (stamps("2020-11-01 01:30"), DENVER | {"ambiguous": "standard"}, ["2020-11-01T08:30"]),
        (stamps("01/02/2020 12:00 AM"), {"day_first": True}, ["2020-02-01"]),
        (stamps("01/02/2020 12:00 PM"), {"day_first": False}, ["2020-01-02T12:00"]),
        (stamps(1577836800.5), {}, ["2020-01-01T00:00:00.5"]),
        (stamps(43831.0000115741), {"time_format": "excel"}, ["2020-01-01T00:00:01"]),
        (
            stamps("2020 032 1205", header="when"),
            {"time": "when", "time_format": "%Y %j %H%M"},
            ["2020-02-01T12:05"],
        ),
    ],
)
def test_times(tmp_path, content, options, expected):
    assert_array_equal(read(tmp_path, content, **options).time, np.array(expected, "M8[ns]"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (stamps("01/02/2020 00:00"), {}, "day and month are ambiguous.*day_first="),
        (stamps("13/02/2020 00:00", "02/14/2020 00:00"), {}, "both '13/02/2020' and '02/14/2020'"),
        (stamps("2020-11-01 01:30"), DENVER, "comes twice.*ambiguous='daylight'"),
        (stamps("2020-03-08 02:30"), DENVER, "does not exist.*timezone="),
        (stamps("2020-01-01 00:00", header="time (MST)"), {}, "'MST'.*timezone="),
        (stamps("2020-01-01 00:00"), {"timezone": "Mars/Olympus"}, "'Mars/Olympus' is not known"),
        (stamps("2020-02-28 00:00", "2020-02-30 00:00"), {}, "'2020-02-30 00:00', in data row 2"),
        (stamps("2020-02-2x 00:00", *["2020-02-28 00:00"] * 6), {}, "in data row 1"),
        (stamps(43831.5), {}, "bare number.*time_format="),
        ('time,x\n2020-01-01 00:00,"1,234"\n', {}, "'1,234'.*decimal="),
        (
            CLEAN.replace("-2.25", "ERR"),
            {},
            r"'ERR', in data row 3 of 'T'.*missing_values=\['ERR'\]",
        ),
        (table(decimal=","), {}, "line 2, has 5 cells"),
        (CLEAN[:-4], {}, "line 5, is truncated"),
        (CLEAN.replace("1.5", '"1.5'), {}, "quote"),
        (CLEAN.replace("R [Ω]", "T (°C)"), {}, "two columns named"),
        (HEADER + "\n,K,ohm\n" + BODY, {}, "both in '°C' and in 'K'"),
        (CLEAN + "\0" * 9, {}, "damaged"),
        (CLEAN.replace("\n", "\r\n\0\0\r\n", 1), {}, "line 2 has NUL bytes.*Delete that line"),
        ("\x7fELF\n\0\1" + CLEAN, {}, "damaged, or not text"),
        (HEADER + "\n", {}, "no row"),
        (BODY, {}, "header"),
        ("a,b\n1,2\n", {}, "column of times"),
        (
            "time,sensor,x\n" + "2020-01-01 00:00,a,1\n2020-01-01 00:00,b,2\n" * 2,
            {},
            "mixes the rows of sensor",
        ),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, content, options, message):
    with pytest.raises(xneon.XneonError, match=message):
        read(tmp_path, content, **options)


def test_seconds_that_a_spreadsheet_dropped_are_reported(tmp_path):
    with pytest.warns(xneon.XneonWarning, match="dropped the seconds"):
        read(tmp_path, stamps(*["3/13/2020 0:00"] * 60))


def test_an_odd_cell_far_down_a_long_file(tmp_path):
    times = pd.date_range("2020-01-01", periods=2000, freq="s")
    content = stamps(*times[:-1]) + f"{times[-1]}, ***\n"
    assert read(tmp_path, content).x.count() == 1999


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Time (Europe/Berlin),x\n2024-03-01 00:00,1\n2024-03-01 01:00,2\n", "2024-02-29T23"),
        ("time,x,tz_cd\n2024-03-01 00:00,1,EST\n2024-03-01 01:00,2,EST\n", "2024-03-01T05"),
        ("time,x,tz\n2024-03-01T00:00Z,1,PDT\n2024-03-01T01:00Z,2,PDT\n", "2024-03-01T00"),
        ("time,x\n1709251200000,1\n1709251800000,2\n", "2024-03-01T00"),
        ("date,time,x\n" + "".join(f"20240301,{i}0,1\n" for i in range(6)), "2024-03-01T00"),
    ],
)
def test_zones_and_epochs_that_a_table_states(tmp_path, text, first):
    (tmp_path / "a.csv").write_text(text)
    assert xneon.open_l0(tmp_path / "a.csv").time[0] == np.datetime64(first, "ns")


@pytest.mark.parametrize(
    ("text", "options", "cure"),
    [
        ("time,x\n1709251200000,1\n1709251800000,2\n", {"time_format": "unix"}, "milliseconds"),
        ("time,x\n1709251200,1\n1709251800,2\n", {"time_format": "excel"}, "centuries away"),
        ("time,x,tz_cd\n2024-03-01 00:00,1,EST\n2024-04-01 01:00,2,EDT\n", {}, "timezone="),
    ],
)
def test_times_that_cannot_be_what_they_seem(tmp_path, text, options, cure):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(xneon.XneonError, match=cure):
        xneon.open_l0(tmp_path / "a.csv", **options)


def test_newest_first_over_the_end_of_daylight_saving(tmp_path):
    times = pd.date_range("2024-10-26T23:00Z", periods=12, freq="20min")
    rows = (f"{t:%Y-%m-%d %H:%M},1\n" for t in times.tz_convert("Europe/Berlin")[::-1])
    (tmp_path / "a.csv").write_text("time,x\n" + "".join(rows))
    ds = xneon.open_l0(tmp_path / "a.csv", timezone="Europe/Berlin")
    assert list(ds.indexes["time"]) == list(times.tz_convert(None))


def test_a_height_is_no_unit(tmp_path):
    (tmp_path / "a.csv").write_text("time,T (2m),S (5 cm),P (0.1 mm)\n2024-03-01 00:00,1,2,3\n")
    ds = xneon.open_l0(tmp_path / "a.csv")
    assert ["units" in ds[name].attrs for name in ds] == [False, False, True]


def test_sheets_as_sensors(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for number, name in enumerate("AB"):
            frame = pd.DataFrame({"time": pd.date_range("2024", periods=3), "x": number + 0.5})
            frame.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(xneon.XneonError, match="sensor='sheet'"):
        xneon.open_l0(tmp_path / "a.xlsx")
    assert xneon.open_l0(tmp_path / "a.xlsx", sensor="sheet").x.sel(sensor="B").mean() == 1.5
