"""Time as loggers and people write it."""

import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from olcontrol.cli import main
from olcontrol.files import read_record

TICKS = 10**8 + 10_000 * np.arange(200) + np.random.default_rng(0).integers(-300, 300, 200)
HOURS = pd.date_range("2024-03-01", periods=48, freq="h")


@pytest.fixture
def read(tmp_path):
    def read(time, name="time", **options):
        frame = pd.DataFrame({name: time, "d": np.sin(np.arange(len(time)))})
        frame.to_csv(tmp_path / "a.csv", index=False)
        return read_record(tmp_path / "a.csv", columns="d", **options)

    return read


@pytest.mark.parametrize("dt", [None, 0.01])
@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("timestamp", TICKS),
        ("timestamp", 1000 * TICKS),
        ("TimeUS", TICKS),
        ("%time", 17 * 10**17 + 1000 * TICKS),
        ("time", 17 * 10**14 + TICKS),
        ("time", 17 * 10**11 + TICKS // 1000),
        ("tout", TICKS / 1e6),
        ("timestamp", 17e8 + TICKS / 1e6),
    ],
)
def test_units_come_from_the_name_and_the_size(read, name, time, dt):
    record = read(time, name, dt=dt)
    assert (record.values.shape, record.dt) == ((1, 200), pytest.approx(0.01, rel=1e-3))


@pytest.mark.parametrize("step", [1, 10, 60, 600, 3600, 86400])
def test_slow_loggers_stay_in_seconds(read, step):
    assert read(17 * 10**8 + step * np.arange(50), "timestamp").dt == step


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%d/%m/%Y %H:%M:%S GMT+1",
        "%b %d %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%y-%m-%d %H:%M",
    ],
)
def test_dates_with_a_gap_and_jitter(read, form):
    times = (HOURS + pd.to_timedelta(np.arange(48) % 3 // 2, "min")).delete(24)
    assert read(times.strftime(form), dt=3600, resample=True).values.shape == (1, 48)


def test_elapsed_time_as_pandas_writes_it(read):
    assert read(HOURS - HOURS[0]).dt == 3600


def test_numpy_dates_and_single_precision(tmp_path):
    for time, step in (
        (HOURS.to_numpy(), 3600),
        (np.arange(6e6, dtype="f4") / np.float32(100), 0.01),
    ):
        np.savez(tmp_path / "a.npz", t=time, d=np.ones(len(time), "f4"))
        assert read_record(tmp_path / "a.npz").dt == pytest.approx(step)


@pytest.mark.parametrize(
    "when",
    [
        lambda t: [t.date(), t.time()],
        lambda t: [t.to_pydatetime()],
        lambda t: [datetime.timedelta(hours=(t - HOURS[0]).total_seconds() / 3600)],
    ],
)
def test_typed_excel_cells_are_never_parsed(tmp_path, when):
    book, values = openpyxl.Workbook(), [1.234, "2,5", *np.arange(46.0)]
    book.active.append([*["Date", "Time"][-len(when(HOURS[0])) :], "d"])
    for time, value in zip(HOURS, values, strict=True):
        book.active.append([*when(time), value])
    book.save(tmp_path / "a.xlsx")
    record = read_record(tmp_path / "a.xlsx")
    assert (record.dt, record.values[0, :3].tolist()) == (3600, [1.234, 2.5, 0])


def test_a_clock_that_changes_pace_is_no_jitter(read):
    with pytest.raises(ValueError, match="drift"):
        read(np.cumsum(np.repeat([0.9, 1.1], 100)))


@pytest.mark.parametrize("kind", [["--columns", "x"], ["--states", "x", "--inputs", "u"]])
def test_each_cure_for_a_gap_works(tmp_path, monkeypatch, capsys, kind):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.json").write_text('{"A": 0.9, "B": 0.1, "dt": 0.01}')
    time = TICKS / 1e6 + 0.03 * (np.arange(200) > 150)
    pd.DataFrame({"time": time, "x": np.sin(TICKS), "u": 0}).to_csv("a.csv", index=False)
    command = ["compare", "m.json", "a.csv", *kind]
    assert main([*command, "--rows", "11:"]) == 1
    cures = re.findall(r"--resample|--rows \d+:\d+|--time none", capsys.readouterr().err)
    assert len(cures) == (3 if kind[0] == "--columns" else 2)
    assert [main([*command, *cure.split()]) for cure in cures] == [0] * len(cures)
