"""The tables that stations and spreadsheets write, each in more than one form."""

import bz2
import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_same, at, quietly

import xneon

TOA5 = '"TOA5","{}","CR1000","{}","os","prog","1","T"\n"TIMESTAMP","RECORD","x"\n"TS","RN","mV"\n'
TOA5 += '"","","Smp"\n"2020-01-0{} 00:00:00",7999,{}\n'
PLAIN = "time,T (degC)\n2020-01-01 00:00:00,1.5\n2020-01-01 00:10:00,2.5\n"
ICARTT = """19, 1001
A name
An institute
An instrument
A mission
1, 1
2020, 01, 01, 2020, 02, 01
0
Start_UTC, s
3
1, 0.1, 1
-9999, -9999, -9999
Stop_UTC, s
T, degC, air temperature
HDG, degs
0
2
LLOD_FLAG: -8888
Start_UTC, Stop_UTC, T, HDG
0, 600, 15, 359
600, 1200, 25, -8888
86400, 87000, -9999, 1
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return xneon.open_l0(tmp_path / name, **options)

    return read


def times(*texts):
    return np.array(texts, "M8[ns]")


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "days",
    [
        ("21.04.08", "21.04.09"),
        ("21/04/08", "21/04/09"),
        ("08.04.21", "09.04.21"),
        ("04.08.21", "04.09.21"),
        ("04/08/2021", "04/09/2021"),
    ],
)
def test_the_order_of_a_date_is_that_in_which_the_rows_follow(read, days):
    ds = read("time,x\n{} 23:45:00,1\n{} 00:00:00,2\n".format(*days))
    assert_array_equal(ds.time, times("2021-04-08T23:45", "2021-04-09"))


def test_a_single_day_that_could_begin_with_its_year(read):
    with pytest.warns(xneon.XneonWarning, match="could begin with it"):
        read("time,x\n21.04.08 23:30:00,1\n21.04.08 23:45:00,2\n")


@pytest.mark.parametrize(
    ("header", "rows", "options"),
    [
        ("Year,DOY,hhmm", "2018,291,30 2018,291,130 2018,291,2400", {}),
        ("Year,DOY,Hour", "2018,291,30 2018,291,130 2018,291,2400", {}),
        ("yr,day,Hour", "2018,291,0.5 2018,291,1.5 2018,291,24", {}),
        ("year,month,day,hour,minute", "18,10,18,0,30 18,10,18,1,30 18,10,19,0,0", {}),
        ("date,time", "2018-10-18,30 2018-10-18,130 2018-10-19,0", {}),
        ("date,hhmmss", "2018-10-18,3000 2018-10-18,13000 2018-10-19,0", {}),
        ("Year,DOY,t", "2018,291,30 2018,291,130 2018,292,0", {"time": ["Year", "DOY", "t"]}),
        (
            "a,b,c",
            "2018,291,30 2018,291,130 2018,291,2400",
            {"time": list("abc"), "time_format": "%Y %j %H%M"},
        ),
    ],
)
def test_a_time_in_parts(read, header, rows, options):
    ds = read(
        "".join(f"{row},{'1' if i else 'x'}\n" for i, row in enumerate([header, *rows.split()])),
        **options,
    )
    assert_array_equal(ds.time, times("2018-10-18T00:30", "2018-10-18T01:30", "2018-10-19"))
    assert list(ds) == ["x"]


@pytest.mark.parametrize("row", ["2018,366,0", "2018,291,75", "2018,0,0"])
def test_parts_that_make_no_time(read, row):
    with pytest.raises(xneon.FileError, match="data row 1, is no date and time"):
        read(f"Year,DOY,hhmm,x\n{row},1\n")


@pytest.mark.parametrize(
    ("epoch", "expected"),
    [
        ("2020-01-01 00:00:00 UTC-07:00", "2020-01-01T07:00"),
        ("2020-01-01 00:00 -0700", "2020-01-01T07:00"),
        ("20200101T000000", "2020-01-01"),
        ("20200101T0700Z", "2020-01-01T07:00"),
        ("2020-01", "2020-01-01"),
    ],
)
def test_epochs(read, epoch, expected):
    assert read(f"time (seconds since {epoch}),x\n0,1\n").time == times(expected)


@pytest.mark.parametrize("cell", ["55.25%", "55.25 %", '"55,25 %"'])
def test_units_in_the_cells(read, cell):
    ds = read(f"time,rh,t\n2020-01-01 00:00,{cell},1 °C\n2020-01-01 00:01,,2 °C\n")
    assert_array_equal([ds.rh, ds.t], [[55.25, nan], [1, 2]])
    assert (ds.rh.units, ds.t.units) == ("%", "degC")


def test_units_by_glob(read):
    ds = read("time,T_1,T_2,x\n2020-01-01 00:00,1,2,3\n", units={"T_2": "K", "T_*": "degC"})
    assert [ds[name].attrs.get("units") for name in ds] == ["degC", "K", None]


@pytest.mark.parametrize("separator", ",;\t")
def test_a_hobo_export(read, separator):
    names = [f"Temp, °C (LGR S/N: 1, SEN S/N: {k})" for k in (1, 1)] + ["RH, % (LGR S/N: 1)"]
    header = separator.join(f'"{x}"' for x in ["#", "Date Time, GMT-04:00", *names])
    row = separator.join(["1", "07/26/17 05:00:00 PM", "1.5", "2.5", "50"])
    ds = read(f'"Plot Title: A"\n{header}\n{row}\n')
    assert (ds.Temp, ds.Temp_2, ds.RH, ds.time) == (1.5, 2.5, 50, times("2017-07-26T21:00"))
    assert (ds.Temp_2.units, ds.RH.units) == ("degC", "%")


@pytest.mark.parametrize("units", ["mV", "uS/cm"])
@pytest.mark.parametrize("time", [None, "TIMESTAMP"])
def test_a_row_of_units_with_a_repeat(read, units, time):
    ds = read(
        f'"TIMESTAMP","A","B"\n"TS","{units}","{units}"\n"20230328000010",1.0,2.0\n', time=time
    )
    assert (ds.A, ds.B, ds.B.units, ds.time) == (1, 2, units, times("2023-03-28T00:00:10"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time T (degC)\n2020-01-01T00:00  1.5\n2020-01-01T00:10  2.5\n", {}),
        ("  time  T\n  2020-01-01 00:00  1.5\n  2020-01-01 00:10 2.5\n", {}),
        ("# a note\n# date time T\n2020-01-01 00:00 1,5\n2020-01-01 00:10 2,5\n", {}),
        (
            "#YY  MM DD hh mm T\n#yr mo dy hr mn degC\n"
            "2020 01 01 00 10 2.5\n2020 01 01 00 00 1.5\n",
            {},
        ),
        (
            "A 2020 1 0 1.5\nA 2020 1 10 2.5\n",
            {"columns": ["site", "year", "doy", "hhmm", "T (K)"]},
        ),
        ("2020-01-01 00:00;1.5\n2020-01-01 00:10;2.5\n", {"columns": ["time", "T"]}),
        ("2020-01-01 00:00 1.5\n2020-01-01 00:10 2.5\n", {"columns": ["time", "T"]}),
        ("Date Time, GMT+00:00;T, °C (LGR S/N: 1)\n2020/01/01 00:00;1,5\n2020/01/01 00:10;2,5", {}),
        (PLAIN.replace("T (", "X ("), {"columns": ["time", "T"]}),
        (gzip.compress(PLAIN.encode()), {}),
        (bz2.compress(PLAIN.encode("utf-16")), {}),
        (zipped({"../../a.csv": PLAIN, "readme.txt": "words", "b.pdf": "%PDF"}), {}),
        (zipped({"a.zip": zipped({"b.csv.gz": gzip.compress(PLAIN.encode())})}), {}),
        (zipped({f"{i}.csv": "time,T\n" + x for i, x in enumerate(PLAIN.splitlines()[1:])}), {}),
        (
            workbook(
                notes=[["Made by", "a logger"]],
                data=[
                    ["A title"],
                    ["time", "T (°C)"],
                    *([datetime.datetime(2020, 1, 1, 0, m), x] for m, x in ((0, 1.5), (10, 2.5))),
                ],
            ),
            {},
        ),
        (
            workbook(
                data=[
                    ["Date", "Time", "T"],
                    *(
                        [datetime.date(2020, 1, 1), datetime.time(0, m), x]
                        for m, x in ((0, 1.5), (10, 2.5))
                    ),
                ]
            ),
            {},
        ),
    ],
    ids=range(16),
)
def test_other_layouts_and_containers(read, content, options, tmp_path):
    ds = read(content, "a.dat", **options)
    assert_array_equal(ds.time, at([0, 600]))
    assert_array_equal(ds["T"], [1.5, 2.5])
    assert list(ds) == ["T"]
    assert [path.name for path in tmp_path.rglob("*")] == ["a.dat"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("A 2020 1 0 1.5\n", {}, r"5 columns, and no header.*columns="),
        ("2020-01-01 00:00,1,2\n", {}, r"3 columns, and no header.*columns="),
        ("2020-01-01 00:00,1,2\n", {"columns": ["time", "x"]}, "3 columns, but columns= names 2"),
        (b'"TOB1","A"\r\n\x00\x01', {}, r"binary table \(TOB1\).*CardConvert"),
        (b'"TOB3","A"\r\n\x00\x01', {}, r"binary table \(TOB3\).*CardConvert"),
        (b"Obj\x01\x00", {}, "is Avro.*Parquet"),
        (b"\xd0\xcf\x11\xe0\x00", {}, r"\.xls.*Save it as"),
        (ICARTT.replace("1001", "2110"), {}, "ICARTT of the format 2110"),
        (ICARTT.replace("\n3\n", "\n9\n"), {}, "damaged ICARTT header"),
        (gzip.compress(PLAIN.encode())[:-9], {}, "cannot be unpacked"),
        (zipped({"in/b.csv": "time,x\n2020-13-45 00:00,1"}), {}, r"a\.csv/in/b\.csv: '2020-13-45"),
        (
            zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.csv": PLAIN})})})}),
            {},
            "3 deep",
        ),
        (zipped({"xl/workbook.xml": "<a"}), {}, "damaged workbook"),
        ("# timezone = Mountain\n" + PLAIN, {}, "labels its times 'Mountain'.*timezone="),
    ],
    ids=range(14),
)
def test_what_is_not_read_is_named(read, content, options, message):
    with pytest.raises(xneon.FileError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda x: zipped({"a.csv": x}), lambda x: zipped({"xl/workbook.xml": x})],
)
def test_what_unpacks_beyond_the_limit_is_refused(read, pack, monkeypatch):
    monkeypatch.setattr("xneon._limits.UNPACKED_FREELY", 2**20)
    with pytest.raises(xneon.FileError, match="unpacks to more than"):
        read(pack(bytes(2**23)))


def test_notes_beside_the_data_are_left_out(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(PLAIN.encode()))
    (tmp_path / "notes.xlsx").write_bytes(workbook(notes=[["sensor", "height"], ["A", 2]]))
    with pytest.warns(xneon.XneonWarning, match="notes.xlsx has no sheet.*left out"):
        assert xneon.open_l0(tmp_path).sizes["time"] == 2


@pytest.mark.parametrize(
    "content",
    [ICARTT, ICARTT.replace(", ", ";"), ICARTT.replace("\n", "\r\n").encode("utf-16")],
    ids=range(3),
)
def test_icartt(read, content):
    ds = read(content, "a.ict")
    assert_array_equal(ds.time_bounds, at([[0, 600], [600, 1200], [86_400, 87_000]]))
    assert_allclose([ds["T"], ds.HDG], [[1.5, 2.5, nan], [359, nan, 1]])
    assert (ds["T"].units, "modulus_range" in ds.HDG.attrs) == ("degC", True)


@pytest.mark.parametrize(
    "content",
    [
        TOA5.format("A", 1, 1, -7999),
        "TIMESTAMP_START,TIMESTAMP_END,x\n202001010000,202001010030,-9999\n",
        "# nodata = -999\n# timezone = +01\ntime,x\n2020-01-01 01:00,-999\n",
        "Missing value: void\nTime zone: Asia/Kolkata\ntime,x\n2020-01-01 05:30,void\n",
        "# tz = 5.5\ntime,x\n2020-01-01 05:30,\n",
        "#YY MM DD hh mm x\n2020 01 01 00 00 MM\n",
    ],
)
def test_a_formats_own_marks(read, content):
    ds = read(content)
    assert (ds.x.isnull(), ds.time) == (True, at(0))


@pytest.mark.parametrize("mark", [-9999, -999.9, -7999, 9999])
def test_a_likely_mark_elsewhere(read, mark):
    with pytest.warns(xneon.XneonWarning, match=rf"'T' has values of.*missing_values=\[{mark}\]"):
        read(PLAIN.replace("2.5", str(mark)))
    assert read(PLAIN.replace("2.5", str(mark)), missing_values=mark)["T"].count() == 1
    assert read(PLAIN.replace("2.5", "999.9").replace("1.5", "998"))["T"].count() == 2


@pytest.mark.parametrize("column", ["Vlinder", "station"])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [0, 3, 1, 4, 2]])
def test_a_long_table(read, column, order):
    rows = ["00:00,a,1", "00:10,a,2", "00:20,a,3", "00:00,b,4", "00:20,b,6"]
    content = f"time,{column},x\n" + "".join(f"2020-01-01 {rows[i]}\n" for i in order)
    with pytest.raises(xneon.FileError, match=f"sensor='{column}'"):
        read(content)
    ds = read(content, sensor=column, variables="x")
    assert_array_equal(ds.x.sel(sensor=["a", "b"]), [[1, 4], [2, nan], [3, 6]])


def test_sensors_that_a_number_tells_apart(read):
    rows = (f"2020-01-01 00:0{i},{node},{i}\n" for i in range(9) for node in (7, 8))
    content = "time,node,x\n" + "".join(rows)
    with pytest.warns(xneon.XneonWarning, match="sensor='node'"):
        read(content)
    assert list(read(content, sensor="node").sensor) == ["7", "8"]


@pytest.mark.parametrize(("second", "key"), [(("B", 1), "station"), (("A", 2), "logger_serial")])
def test_files_of_different_loggers(tmp_path, second, key):
    for day, logger in enumerate([("A", 1), second], 1):
        (tmp_path / f"{day}.dat").write_text(TOA5.format(*logger, day, 10 * day))
    with pytest.raises(xneon.FileError, match=r"different sensors.*sensor="):
        xneon.open_l0(tmp_path, time="TIMESTAMP")
    assert_array_equal(xneon.open_l0(tmp_path, sensor=key).x, [[10, nan], [nan, 20]])
    assert_array_equal(xneon.open_l0(tmp_path, merge_sensors=True).RECORD, [7999, 7999])
    steps = [{"step": "aggregate", "window": "1h"}]
    assert len(xneon.reprocess({"steps": steps}, tmp_path, tmp_path / "l1").written) == 2


def test_parquet_partitions(tmp_path):
    for day, station in enumerate("ab", 1):
        (folder := tmp_path / f"station={station}" / f"day={day}").mkdir(parents=True)
        pd.DataFrame({"time": at([day]), "x": [10.0 * day]}).to_parquet(folder / "0.parquet")
    with pytest.raises(xneon.FileError, match="different sensors"):
        xneon.open_l0(tmp_path)
    assert xneon.open_l0(tmp_path, sensor="station").x.sel(sensor="b").max() == 20


@pytest.mark.parametrize(
    "parts",
    [
        lambda t: (t.strftime("%F"), t.strftime("%T")),
        lambda t: (t.date, t.time),
        lambda t: (t.normalize(), t - t.normalize()),
    ],
)
def test_parquet_with_a_date_and_a_clock(tmp_path, parts):
    date, clock = parts(pd.DatetimeIndex(at([600, 90_000])))
    pd.DataFrame({"date": date, "clock": clock, "x": [1.0, 2]}).to_parquet(tmp_path / "a.parquet")
    ds = xneon.open_l0(tmp_path / "a.parquet", time=["date", "clock"])
    assert_array_equal(ds.time, at([600, 90_000]))


def plain_reads(data):
    """For each real table: its options, and its values by time as pandas reads them."""
    folder = data / "stations"
    for name in ("five_minutes", "hourly", "daily"):
        path = folder / f"saeon/{name}.dat"
        yield path, {}, pd.read_csv(path, skiprows=[0, 2, 3], index_col=0, parse_dates=True)
    frame = pd.read_csv(path := folder / "hobo_air.csv", skiprows=1, index_col=0, parse_dates=True)
    yield path, {}, frame.shift(4, "h")
    frame = pd.read_csv(path := folder / "AMF_US-CRT_BASE_HH_2-5.csv", comment="#", na_values=-9999)
    stamps = pd.to_datetime(frame.pop("TIMESTAMP_START").astype(str), format="%Y%m%d%H%M")
    yield path, {}, frame.set_index(stamps)
    frame = pd.read_csv(path := folder / "midc_raw_20181018.txt", na_values=-7999)
    frame.index = pd.date_range("2018-10-18 07:00", periods=1440, freq="min")
    options = {"timezone": "-07:00", "missing_values": [-7999]}
    yield path, options, frame.drop(columns=["Year", "DOY", "MST"])
    frame = pd.read_csv(path := folder / "ndbc_44013.txt", sep=r"\s+", skiprows=[1], na_values="MM")
    frame.index = [pd.Timestamp(*row) for row in frame.iloc[:, :5].to_numpy()]
    yield path, {}, frame.iloc[::-1, 5:]
    path = folder / "met_brw_insitu_1_obop_hour_2020.txt"
    frame = pd.read_csv(path, sep=r"\s+", header=None, na_values=[-999.9, -99])
    frame.index = [pd.Timestamp(*row) for row in frame.iloc[:, 1:5].to_numpy()]
    names = ["site", "year", "month", "day", "hour", *"abcdefghi"]
    yield path, {"columns": names, "missing_values": [-999.9, -99]}, frame.iloc[:, 5:]
    path = data / "aircraft/ACTAMERICA-mrg05-b200_merge_20160715_R0.ict"
    frame = pd.read_csv(path, skiprows=141, index_col=0).replace([-999999, -888888, -777777], nan)
    yield path, {}, frame.set_index(pd.to_datetime(frame.index, unit="s", origin="2016-07-15"))


def test_real_tables_equal_a_plain_read(data):
    for path, options, expected in plain_reads(data):
        ds = xneon.open_l0(path, **options)
        assert_array_equal(ds.time, expected.index, err_msg=path.name)
        assert_allclose(np.transpose([ds[x] for x in ds]), expected.astype(float), 1e-15)


def test_five_real_stations(data):
    path = data / "stations/five_stations.csv"
    with pytest.raises(xneon.FileError, match="sensor='Vlinder'"):
        xneon.open_l0(path)
    ds, frame = xneon.open_l0(path, sensor="Vlinder"), pd.read_csv(path)
    frame.index = pd.to_datetime(frame.Datum + " " + frame["Tijd (UTC)"])
    for label, rows in frame.groupby("Vlinder"):
        found, expected = ds.Temperatuur.sel(sensor=label).dropna("time"), rows.Temperatuur.dropna()
        assert_array_equal(found, expected.sort_index(kind="stable"))
        assert_array_equal(found.time, expected.index.sort_values())


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("sensors", [[], ["=1+1", 'é, "b"']])
def test_a_written_table_reads_back(tmp_path, level, sensors):
    ds = xneon.simulate("humidity", 0.2)[["temperature"]].neon.regularize("2s")[
        {"time": slice(0, None, 30)}
    ]
    ds = ds.rename(temperature="t").expand_dims(
        {"sensor": sensors} if sensors else {}, axis=-1 if sensors else None
    )
    ds = ds.astype(float).neon.assign_uncertainty("t", xneon.Calibration(u_a1=0.1))
    ds = ds.neon.flag_when("t", "cold", "t", below=float(ds.t.median()))
    written = ds.neon.aggregate("1h") if level else ds
    for _ in range(2):
        path = (written.chunk(time=7) if level else written).neon.to_csv(tmp_path / "a.csv")
    assert pd.read_csv(path).shape[0] == written.sizes["time"] * max(len(sensors), 1)
    assert '"=' not in path.read_text("utf-8")
    back = xneon.open_l0(path)
    for name in written.variables:
        assert_array_equal(back[name], written[name], err_msg=name)
        assert back[name].attrs.get("units") == written[name].attrs.get("units")
    assert level or (back.neon.aggregate("1h").t_count == ds.neon.aggregate("1h").t_count).all()


def test_tables_as_a_recipes_output(tmp_path):
    (tmp_path / "a.dat").write_text(TOA5.format("A", 1, 1, 5).replace("Smp", "Tot"))
    content = {
        "steps": [{"step": "aggregate", "window": "1h"}],
        "output": {"format": ["netcdf", "csv"]},
    }
    table, netcdf = map(xneon.open_l0, xneon.reprocess(content, tmp_path, tmp_path).written)
    assert table.x_sum == netcdf.x_sum == 5
    assert len(xneon.reprocess(content, tmp_path, tmp_path).skipped) == 2
    with quietly():
        assert_same(table[["x_mean"]], netcdf[["x_mean"]])


@pytest.mark.parametrize(
    ("head", "alike", "other"),
    [
        ("Tijd (UTC),T", "+00:00", "Europe/Brussels"),
        ('"Date Time, GMT-04:00",T', "Etc/GMT+4", "America/New_York"),
        ("# timezone = +01\ntime,T", "+01:00", "UTC"),
    ],
)
def test_a_zone_that_overrules_the_files_own_is_named(tmp_path, head, alike, other):
    (path := tmp_path / "a.csv").write_text(f"{head}\n2020-01-01 00:00,1\n2020-01-01 01:00,2\n")
    assert xneon.open_l0(path, timezone=alike).time.equals(xneon.open_l0(path).time)
    with pytest.warns(xneon.XneonWarning, match="says that its times are in the zone"):
        assert not xneon.open_l0(path, timezone=other).time.equals(xneon.open_l0(path).time)


@pytest.mark.parametrize("count", [1, 2])
def test_a_recipes_zone_cannot_apply_to_an_open_dataset(tmp_path, count):
    for day in range(1, count + 1):
        rows = (f"2020-01-0{day} {hour:02}:00,{hour}\n" for hour in range(24))
        (tmp_path / f"{day}.csv").write_text("time,T (degC)\n" + "".join(rows))
    content = {"input": {"timezone": "-07:00"}, "steps": [{"step": "aggregate", "window": "2h"}]}
    with pytest.warns(xneon.XneonWarning, match="give that zone to open_l0"):
        xneon.open_l0(tmp_path).neon.process(content)
    l1 = xneon.open_l0(tmp_path, timezone="-07:00").neon.process(content)["2h"]
    assert l1.time[0] == np.datetime64("2020-01-01T06:00")


def test_neons_means_are_not_taken_for_samples_in_silence(tmp_path):
    rows = (f"2020-01-01T0{i}:00:00Z,2020-01-01T0{i + 1}:00:00Z,5,1\n" for i in range(3))
    (tmp_path / "a.csv").write_text("startDateTime,endDateTime,RHMean,RHFinalQF\n" + "".join(rows))
    with pytest.warns(xneon.XneonWarning, match="open_portal"):
        xneon.open_l0(tmp_path / "a.csv")


@pytest.mark.parametrize(("stamps", "minutes"), [("end", -60), ("end", -30), ("start", 60)])
@pytest.mark.parametrize("flagged", [False, True])
def test_a_shift_that_stays_within_the_bounds_is_named(tmp_path, stamps, minutes, flagged):
    rows = (f"2020-01-01 {hour:02}:00,{hour}\n" for hour in range(24))
    (tmp_path / "a.csv").write_text("time,T (degC)\n" + "".join(rows))
    ds = xneon.open_l0(tmp_path / "a.csv", stamps=stamps)
    ds = ds.neon.flag_when("T", "warm", "T", above=50) if flagged else ds
    ds.neon.aggregate("6h")
    ds["time"] = ds.time + np.timedelta64(minutes, "m")
    with pytest.warns(xneon.XneonWarning, match="shifted, but not their bounds"):
        ds.neon.aggregate("6h")
