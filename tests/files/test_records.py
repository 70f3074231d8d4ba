import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal
from helpers import seeds, shared
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from olcontrol.files import read_record, source, table

VALUES = np.array([[1.5, -0.25, 3e-5, 4, 0.5], [1200.5, 20, -30, 40.125, 7]])
HEADER = "time (s),wind (m/s),load\n"
BODY = "0,1.5,1200.5\n0.5,-0.25,20\n1,3e-05,-30\n1.5,4,40.125\n2,0.5,7\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def stamped(*stamps, header="when"):
    rows = (f"{stamp},{a},{b}\n" for stamp, (a, b) in zip(stamps, VALUES.T, strict=True))
    return f"{header},a,b\n" + "".join(rows)


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "legacy code page": CLEAN.replace("load", "Wärme (°C)").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands": "sep=;\n" + GERMAN.replace("1200,5", "1.200,5"),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()
    ),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "  " + CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "titles and units": f'Test 7, 3.5" rig\n\nRate,2\n{HEADER}s,m/s,-\n{BODY}',
    "comments": "# logger 3\n# time wind load\n" + BODY.replace(",", " ") + "# end\n",
    "no header": BODY,
    "empty rows": CLEAN.replace("\n1,", "\n\n,,\n1,") + "\n\n",
    "text column": CLEAN.replace("\n", ',"ok, fine"\n'),
    "line breaks in cells": CLEAN.replace("\n", ',"one\n2,3"\n').replace("load,", '"lo\nad",'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "total": CLEAN + "Total,5.75,1237.625\n",
    "last line cut short": CLEAN + "2.5,0.",
    "minus sign": CLEAN.replace(",-", ",\u2212"),
    "pandas index": pd.DataFrame(
        {"time": np.arange(5) / 2, "a": VALUES[0], "b": VALUES[1]}
    ).to_csv(),
    "milliseconds": stamped(0, 500, 1000, 1500, 2000, header="time_ms"),
    "iso stamps": stamped(*(f"2024-01-01T10:00:0{s:.1f}Z" for s in np.arange(5) / 2)),
    "over midnight": stamped("23:59:59", "23:59:59.5", "00:00:00", "00:00:00.5", "00:00:01"),
    "stamps between spaces": stamped(
        *(f"2024-01-01 10:00:0{s:.1f}" for s in np.arange(5) / 2), header="date time"
    ).replace(",", " "),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="record.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(tmp_path / name, **{"signals": 2, "dt": 0.5} | options)

    return read


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_reads_like_the_clean_file(read, content):
    assert_array_equal(read(content).values, VALUES)


@pytest.mark.parametrize(
    "dates",
    [
        ["01/02/2024", "02/02/2024", "03/02/2024", "04/02/2024", "05/02/2024"],
        ["01/30/2024", "01/31/2024", "02/01/2024", "02/02/2024", "02/03/2024"],
        ["30.01.2024", "31.01.2024", "01.02.2024", "02.02.2024", "03.02.2024"],
    ],
)
def test_dates_are_read_the_way_that_fits(read, dates):
    assert read(stamped(*dates), dt=None).dt == 86400


@given(seeds, st.sampled_from([",", ";", "\t", " "]), st.booleans(), st.booleans())
def test_what_pandas_writes_reads_back_exactly(tmp_path_factory, seed, separator, comma, header):
    values = np.random.default_rng(seed).normal(size=(2, 20)) * 10.0 ** (seed % 20 - 10)
    path = tmp_path_factory.mktemp("record") / "data.txt"
    frame = pd.DataFrame({"time": np.arange(20) / 8, "a": values[0], "b": values[1]})
    frame.to_csv(path, sep=separator, decimal=",."[not comma], header=header, index=False)
    assert_array_equal(read_record(path, signals=2, dt=0.125).values, values)


def test_binary_formats(tmp_path):
    np.save(tmp_path / "rows.npy", VALUES.T)
    np.save(tmp_path / "columns.npy", VALUES.astype(">f8"))
    scipy.io.savemat(tmp_path / "log.mat", {"t": np.arange(5) / 2, "d": VALUES.T, "gain": 3})
    np.savez(tmp_path / "log.npz", d=VALUES, fs=2)
    frame = pd.DataFrame({"time": np.arange(5) / 2, "a": VALUES[0], "b": VALUES[1]})
    frame.to_excel(tmp_path / "book.xlsx", startrow=2, startcol=1, index=False)
    for path in tmp_path.iterdir():
        assert_array_equal(read_record(path, signals=2, dt=0.5).values, VALUES)
    with pytest.raises(ValueError, match=r"sampled every 0\.5 s"):
        read_record(tmp_path / "log.npz", dt=0.1)


def test_a_workbook_with_several_sheets_asks(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, signal in zip("AB", VALUES, strict=True):
            pd.DataFrame({"d": signal}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ValueError, match="--sheet"):
        read_record(tmp_path / "book.xlsx")
    assert_array_equal(read_record(tmp_path / "book.xlsx", sheet="B").values, VALUES[1:])


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "objects.npz", d=np.array([print], dtype=object))
    with pytest.raises(ValueError, match="pickled objects"):
        read_record(tmp_path / "objects.npz")


PEER = "PEER\nsynthetic\nIN UNITS OF G\nNPTS= 3, DT= .5 SEC\n .1E-01-.2E-01\n .3E-01\n"


def test_peer_records(read):
    assert read(PEER, "a.AT2", signals=1).values.tolist() == [[0.01, -0.02, 0.03]]
    assert read(PEER + "*** End Data ***\n", "a.AT2", signals=1).values.shape == (1, 3)
    with pytest.raises(ValueError, match="NPTS is 4, but 3 values"):
        read(PEER.replace("= 3", "= 4"), "a.AT2")


def test_columns_rows_scale_and_detrend(read):
    assert_array_equal(read(CLEAN, columns=["LOAD", "wind"]).values, VALUES[::-1])
    assert_array_equal(
        read(CLEAN, columns=["2-3"], rows="2:4", scale=[1, 2]).values, VALUES[:, 1:4] * [[1], [2]]
    )
    assert_allclose(read(CLEAN, detrend="linear").values, scipy.signal.detrend(VALUES))
    assert_allclose(read(CLEAN, detrend="mean").values, VALUES - VALUES.mean(axis=1)[:, None])


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (CLEAN.replace(",20\n", ",NaN\n"), "line 3, 'load'.* NaN.*--fill", {"fill": True}),
        (CLEAN.replace(",20\n", ",\n"), "line 3.* empty.*--fill", {"fill": True}),
        (CLEAN.replace(",20\n", ",-9999\n"), "line 3.*-9999.*--fill", {"fill": True}),
        (CLEAN.replace("0,1.5", "0,oops"), "line 2.*'oops'", {"rows": "2:"}),
        (CLEAN.replace(",20\n", ",2_0\n"), "line 3.*'2_0'", {"rows": "3:"}),
        (CLEAN.replace("\n2,", "\n3,"), "line 6: a gap.*--resample", {"resample": True}),
        (CLEAN.replace("\n1,", "\n1.13,"), "uneven step.*--resample", {"resample": True}),
        (CLEAN.replace("\n1,", "\n0.5,"), "line 4: time repeats.*--time none", {"time": "none"}),
        (stamped(0, 1, 2, 3, 4, header="time"), "every 1 s.*--record-dt", {"record_dt": 0.5}),
        (stamped(0, 1, 2, 4, 5, header="step"), "a gap", {"resample": True}),
        ("a;b\n1,234;2\n3;4\n", "line 2.*--decimal", {"decimal": ","}),
        ("7,5\n2,5\n3,7\n", "line 1.*one number or two", {"decimal": "."}),
        ("0,1,2\n" + BODY, "line 1.*--header 1", {"header": 1}),
        ("time,1,2\n" + BODY, "line 1.*--header 1", {"header": 1}),
        (
            CLEAN.replace("\n", ",9\n").replace("load,9", "load,c"),
            "3 signal.*--columns",
            {"columns": [2, 3]},
        ),
    ],
)
def test_nothing_is_misread_silently_and_the_named_flag_cures_it(read, content, message, cure):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert np.isfinite(read(content, **cure).values).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-0.25", "-0,25"), "line 3: .* more than the usual 3"),
        (BODY.replace("-0.25,", "").replace(",", " "), "line 2: .* fewer than the usual 3"),
        (CLEAN.replace("-0.25,", ""), "line 3: .* fewer than the usual 3"),
        ("0,1.5\n0.5,2\n1,-3\n", "1 signal.* beside time in 1"),
        (HEADER, "no rows of plain numbers"),
        (b"", "is empty"),
        (bytes(range(256)), "binary data"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_filling_and_resampling_give_the_right_values(read):
    assert read(CLEAN.replace(",20\n", ",\n"), fill=True).values[1, 1] == (1200.5 - 30) / 2
    coarse, fine = (read(CLEAN, dt=dt, resample=True) for dt in (1, 0.25))
    assert_allclose(coarse.values[1], [610.25, 5.0625])
    assert_allclose(fine.values[1, :3], [1200.5, 610.25, 20])
    assert ["flatters" in " ".join(r.notes) for r in (coarse, fine)] == [False, True]


def test_the_decimal_flag_settles_a_single_column(read):
    assert read("d\n1,5\n2,5\n3,1\n", signals=1, decimal=",").values.tolist() == [[1.5, 2.5, 3.1]]
    assert_array_equal(read(FORMS["quoted decimal commas"], decimal=",").values, VALUES)


def test_rounded_times_are_even(read):
    text = "time,d\n" + "".join(f"{i / 30:.3f},{i % 7}\n" for i in range(200))
    assert read(text, signals=1, dt=1 / 30).values.shape == (1, 200)


def test_limits_refuse_before_reading(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(ValueError, match="6 rows, and the limit is 3"):
        read(CLEAN)
    monkeypatch.setattr(source, "MAX_BYTES", 9)
    with pytest.raises(ValueError, match="bytes of data, and the limit is 9"):
        read(CLEAN)


@pytest.mark.parametrize(
    ("name", "options", "rows", "dt", "first"),
    [
        ("elcentro_chopra.csv", {"rows": "2:"}, 1559, 0.02, 0.0063),
        ("RSN6_IMPVALL.I_I-ELC180-hor1.AT2", {}, 5372, 0.01, 0.9984852e-3),
        ("NIS090.AT2", {}, 4096, 0.01, 0.233833e-6),
        ("723170TYA.CSV", {"columns": "Dry-bulb"}, 8760, 3600, 10),
        ("TOA5_6843.ts_Above_2012_06_07_1300.dat", {"columns": "Ux"}, 18000, 0.05, 0.468),
        ("sea.dat", {}, 9524, 0.25, -1.2004945),
        ("profile_1.txt", {}, 2177, 0.25, 583.137),
        ("sensor_data.csv", {"columns": 2, "time": "none"}, 13514, None, 0.01644619),
    ],
)
def test_real_files(name, options, rows, dt, first):
    record = read_record(shared("files", name), signals=1, **options)
    assert (record.values.shape, record.values[0, 0]) == ((1, rows), first)
    assert record.dt == pytest.approx(dt)


def test_a_real_log_with_uneven_steps_is_named():
    with pytest.raises(ValueError, match=r"line \d+: a gap.*--resample"):
        read_record(shared("files", "sensor_data.csv"), columns=2, dt=0.01)
