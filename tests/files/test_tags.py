"""Tables with a row for each tag, and ordinary tables that look a little like them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from olcontrol.files import read_record
from olcontrol.files.survey import survey

K = np.arange(200)
PV, OP = 20 + np.sin(K / 7), 55 + np.cos(K / 5)


@pytest.fixture
def saved(tmp_path):
    def save(frame, index=False):
        frame.to_csv(tmp_path / "a.csv", index=index)
        return tmp_path / "a.csv"

    return save


def history(*tags, **between):
    """Each tag is (name, times, values). Other columns go between the tag and the value."""
    frames = [pd.DataFrame({"Time": t, "Tag": name, **between, "Value": v}) for name, t, v in tags]
    return pd.concat(frames).sort_values("Time", kind="stable").reset_index(drop=True)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("value", ["Value", "Val", "_value", "value (degC)"])
def test_a_tag_names_its_value_and_no_other_number(value, index, saved):
    frame = history(("PV", K, PV), ("OP", K, OP), Quality=192).rename(columns={"Value": value})
    record = read_record(saved(frame, index), columns=["PV", "OP", "PV/Quality"])
    assert_allclose(record.values, [PV, OP, 0 * K + 192])


def test_if_the_value_could_be_either_of_two_columns_it_asks(saved):
    path = saved(history(("PV", K, PV), ("OP", K, OP), Q=192).rename(columns={"Value": "Avg"}))
    for columns in (["PV"], None):
        with pytest.raises(ValueError, match=r"name some of ../Q, ../Avg"):
            read_record(path, columns=columns)
    assert_allclose(read_record(path, columns="PV/Avg").values, [PV])


def test_rows_that_share_a_second_are_told_apart_or_refused(saved):
    frame = history(("PV", K // 4, PV), ("OP", K // 4, OP), Millitm=250 * (K % 4))
    record = read_record(saved(frame), columns=["PV", "OP"])
    assert_allclose(record.values, [PV, OP])
    assert record.dt == 0.25
    with pytest.raises(ValueError, match="time repeats in 150 of the 200 rows of 'PV'"):
        read_record(saved(frame.drop(columns="Millitm")), columns=["PV", "OP"])


def test_a_row_that_was_exported_twice_counts_once(saved):
    frame = history(("PV", K, PV), ("PV", K, PV), ("OP", K, OP))
    assert_allclose(read_record(saved(frame), columns=["PV", "OP"]).values, [PV, OP])


@pytest.mark.parametrize("options", [{}, {"dt": 1}, {"resample": True}])
@pytest.mark.parametrize("times", [[0, 50, 100, 150], [0, 13, 90, 101], [0]])
def test_a_tag_that_is_stored_when_it_changes_holds_its_value(times, options, saved):
    levels = 10.0 * np.arange(len(times))
    record = read_record(
        saved(history(("PV", K, PV), ("OP", times, levels))), columns=["OP", "PV"], **options
    )
    assert_array_equal(record.values[0], levels[np.searchsorted(times, K, "right") - 1])


def test_a_smooth_tag_with_a_slower_scan_is_interpolated(saved):
    slow = np.sin(K / 30)
    path = saved(history(("PV", K, PV), ("level", K[::6], slow[::6])))
    level = read_record(path, columns=["level", "PV"], dt=1).values[0]
    assert_allclose(level, slow[: len(level)], atol=0.01)


@pytest.mark.parametrize("label", ["heater", "signal"])
@pytest.mark.parametrize("columns", [None, ["u", "y"]])
def test_a_relays_state_is_no_tag_even_with_a_row_dropped(label, columns, saved):
    u = np.random.default_rng(0).integers(0, 2, len(K))
    frame = pd.DataFrame({"time": K, "u": u, "y": PV, label: np.where(u, "ON", "OFF")})
    record = read_record(saved(frame.drop(100)), columns=columns, resample=True)
    assert (record.names, record.dt) == (["u", "y"], 1)


def test_tags_under_any_heading_are_read_when_named_and_never_mixed(saved):
    frame = history(("PV", 3 * K, PV), ("OP", 2 * K + 0.3, OP)).rename(columns={"Tag": "what"})
    path = saved(frame)
    assert_allclose(read_record(path, columns="PV").values, [PV])
    assert [each.name for each in survey(path)[0]] == ["OP", "PV"]
    with pytest.raises(ValueError, match=r"may have a row for each tag.*'what'.*--columns"):
        read_record(path, resample=True)


@pytest.mark.parametrize(
    ("heading", "times"), [("Time", 45366.5 + 2 * K / 86400), ("timestamp", 17 * 10**11 + 2000 * K)]
)
def test_the_unit_of_time_is_found_although_each_time_repeats(heading, times, saved):
    rows = {
        heading: np.repeat(times, 2),
        "Tag": ["PV", "OP"] * len(K),
        "Value": np.c_[PV, OP].ravel(),
    }
    record = read_record(saved(pd.DataFrame(rows)), columns=["PV", "OP"])
    assert record.dt == pytest.approx(2)
    assert_allclose(record.values, [PV, OP])
