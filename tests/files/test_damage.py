"""Files with bytes lost or changed, and tables with lines of text among their rows."""

import io
import wave

import numpy as np
import openpyxl
import pytest
from helpers import shared
from numpy.testing import assert_allclose, assert_array_equal

from olcontrol.files import read_record

NAMES = "Frame,Time,mount,dx,dy,RADuration,RADirection,XStep,YStep,StarMass,SNR,ErrorCode"
TITLE = ["Guider version 2, Log version 2.5", "", "Guiding Begins at 2024-03-01 21:00:00"]
TITLE += ["Lock position = 10.5, 20.5, Star position = 10.1, 20.2", NAMES]
DRIFT = np.random.default_rng(0).normal(size=700).round(3)
FRAMES = [f'{k},{2 * k}.0,"Mount",{x},0.1,40,E,,,800,25.0,0' for k, x in enumerate(DRIFT, 1)]
EVENTS = [
    "INFO: SETTLING STATE CHANGE, Settling started",
    "INFO: DITHER by 1.2, -3.4, new lock pos = 100.1, 200.2",
    "Guiding Ends at 2024-03-01 21:15:00",
    "Settings: " + ", ".join(f"key{k} = {k}" for k in range(30)),
    NAMES,
]


def guide_log(folder, lines):
    (folder / "guide.txt").write_text("\n".join(TITLE + lines) + "\n")
    return folder / "guide.txt"


@pytest.mark.parametrize("at", [0, 1, 150, 500, 700])
@pytest.mark.parametrize("event", EVENTS[:3] + EVENTS[4:])
def test_a_line_of_text_among_the_rows_is_skipped(event, at, tmp_path):
    record = read_record(guide_log(tmp_path, [*FRAMES[:at], event, *FRAMES[at:]]), columns="dx")
    assert_array_equal(record.values, [DRIFT])
    assert record.dt == 2


def test_a_second_run_in_one_log_is_named_by_its_rows(tmp_path):
    calibration = ["Direction,Step,dx,dy", "West,1,-1.0,10.8", "West,2,-2.1,21.5"]
    path = guide_log(tmp_path, [*FRAMES, *EVENTS[:4], *calibration, *TITLE, *FRAMES[:50]])
    with pytest.raises(ValueError, match="--rows 1:700"):
        read_record(path, columns="dx")
    assert_array_equal(read_record(path, columns="dx", rows="1:700").values, [DRIFT])


def test_a_lost_frame_with_its_reason_is_a_missing_value(tmp_path):
    lost = '400,800.0,"DROP",,,,,,,0,0.00,6,"Star lost - low SNR"'
    path = guide_log(tmp_path, [*FRAMES[:399], lost, *FRAMES[400:]])
    with pytest.raises(ValueError, match=r"line 405.*--fill"):
        read_record(path, columns="dx")
    filled = read_record(path, columns="dx", fill=True).values[0]
    assert filled[399] == pytest.approx((DRIFT[398] + DRIFT[400]) / 2)


def test_a_workbook_may_have_a_closing_line(tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "u", "y"], *([k, k % 3, k % 5] for k in range(30)), ["End of test"]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_record(tmp_path / "a.xlsx").values.shape == (2, 30)


@pytest.mark.parametrize("spoilt", ["u,y\n1,2\nOVER,3\n4,5\n", "u\n1\n2\nsensor error\n4\n5\n"])
def test_a_spoilt_sample_is_not_taken_for_an_event(spoilt, tmp_path):
    (tmp_path / "a.csv").write_text(spoilt)
    with pytest.raises(ValueError, match="is not a number"):
        read_record(tmp_path / "a.csv")


@pytest.mark.parametrize("line", [1, 2, 3])
def test_a_nul_is_named_by_its_line(line, tmp_path):
    rows = ["time,force,note", *(f"{k},{k % 3},run" for k in range(20))]
    rows[line - 1] += "\0"
    (tmp_path / "a.csv").write_text("\n".join(rows))
    with pytest.raises(ValueError, match=f"line {line}: .*NUL"):
        read_record(tmp_path / "a.csv")


@pytest.mark.parametrize(("channels", "width"), [(2, 3), (1, 2), (3, 4)])
def test_a_recording_may_be_cut_anywhere(channels, width, tmp_path):
    with wave.open(whole := io.BytesIO(), "wb") as out:
        out.setparams((channels, width, 8000, 0, "NONE", ""))
        out.writeframes(np.random.default_rng(0).bytes(100 * channels * width))
    (path := tmp_path / "a.wav").write_bytes(whole.getvalue())
    values = read_record(path).values
    for extra in range(channels * width):
        path.write_bytes(whole.getvalue()[: 44 + 60 * channels * width + extra])
        with pytest.warns(UserWarning, match="cut off"):
            assert_array_equal(read_record(path).values, values[:, :60])


@pytest.fixture
def flight_log():
    """A real ArduPilot log. It ends inside a message, which is dropped here."""
    data = shared("robot_logs", "ardupilot.bin").read_bytes()
    return data[: data.rindex(b"\xa3\x95")]


def rolls(data, folder):
    (folder / "a.bin").write_bytes(data)
    return read_record(folder / "a.bin", columns="ATT/Roll", time="none").values[0]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("padding", [b"", bytes(300), b"\xff" * 300])
def test_a_real_ardupilot_log_gives_what_pymavlink_does(padding, flight_log, tmp_path):
    from pymavlink.DFReader import DFReader_binary

    log = DFReader_binary(str(shared("robot_logs", "ardupilot.bin")))
    wanted = [message.Roll for message in iter(lambda: log.recv_match(type="ATT"), None)]
    log.close()
    assert (len(wanted), wanted[0]) == (24, -7.18)
    assert_allclose(rolls(flight_log + padding, tmp_path), wanted)


@pytest.mark.parametrize("damage", [b"\xa3\x95\xfe", bytes(512), b"\xff" * 40])
def test_damage_loses_only_the_messages_that_it_touches(damage, flight_log, tmp_path):
    whole, at = rolls(flight_log, tmp_path), flight_log.index(b"\xa3\x95", len(flight_log) // 2)
    with pytest.warns(UserWarning, match="cut off or damaged"):
        part = rolls(flight_log[:at] + damage + flight_log[at + len(damage) :], tmp_path)
    assert len(whole) - 1 <= len(part) <= len(whole)
    assert set(part) <= set(whole)
