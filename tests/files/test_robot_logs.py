"""PX4, ROS, WPILib and TDMS logs, and instruments' text."""

import json
import sys

import numpy as np
import pytest
from helpers import shared
from numpy.testing import assert_allclose

from olcontrol.cli import main
from olcontrol.files import read_record

REAL = {  # File: signal, rows, median step, first value.
    "px4.ulg": ("vehicle_angular_velocity/xyz[0]", 1812, 0.002445, 0.0013696939),
    "ros1_jackal.bag": ("/imu/data/angular_velocity.z", 3061, 0.02, 0.0427513819),
    "ros2_cub_flight.mcap": ("/cub1/pose/pose.position.x", 19703, 0.01004, 5.77776611),
    "frc_match.wpilog": ("NT:/limelight/tx", 945, 0.04545, 0),
    "daqmx_simulated.tdms": ("Torque01", 7000, 0.001, -0.149693289),
    "px4_sensor_combined.csv": ("gyro_rad[0]", 299, 0.004, -0.0019249436),
    "DS2072A-6.csv": ("CH1", 1400, 5e-6, 0.016),
    "pendulum.csv": ("position", 301, 0.002, 0.62224),
    "short.lvm": ("Excitation", 10, 3.90625e-5, 0.914018),
    "multi_time_column.lvm": ("Acceleration", 3, 1.953125e-5, 0.532608),
}


@pytest.mark.parametrize("name", REAL)
def test_real_logs(name, capsys):
    (signal, rows, step, first), path = REAL[name], shared("robot_logs", name)
    record = read_record(path, columns=[signal], resample=name.endswith("combined.csv"))
    assert (record.dt, record.values[0, 0]) == pytest.approx((step, first), rel=5e-3)
    assert read_record(path, columns=[signal], time="none").values.shape == (1, rows)
    assert main(["inspect", str(path), "--json"]) == 0
    listed = {each["name"]: each for each in json.loads(capsys.readouterr().out)["signals"]}
    own = listed[record.names[0]]
    assert (own["rows"], own["step"]) == pytest.approx((rows, step), rel=5e-3)


@pytest.mark.parametrize("name", list(REAL)[:5])
def test_a_log_cut_off_by_a_crash_gives_what_it_holds(name, tmp_path):
    (signal, rows, *_), path = REAL[name], shared("robot_logs", name)
    (tmp_path / name).write_bytes(path.read_bytes()[: int(0.8 * path.stat().st_size)])
    with pytest.warns(UserWarning, match="cut off"):
        part = read_record(tmp_path / name, columns=[signal], time="none").values[0]
    assert rows / 4 < len(part) <= rows
    assert_allclose(part, read_record(path, columns=[signal], time="none").values[0, : len(part)])


@pytest.fixture(params=["one.bag", "sqlite", "mcap"])
def bag(request, tmp_path):
    """Two seconds of a ramp: /fast at 100 Hz, and /slow at 20 Hz."""
    from rosbags import rosbag1, rosbag2, typesys

    path, store = tmp_path / request.param, typesys.get_typestore(typesys.Stores.LATEST)
    kind, first = "geometry_msgs/msg/Vector3", request.param == "one.bag"
    storage = rosbag2.StoragePlugin["MCAP" if request.param == "mcap" else "SQLITE3"]
    with (
        rosbag1.Writer(path)
        if first
        else rosbag2.Writer(path, version=9, storage_plugin=storage) as out
    ):
        topics = {
            n: out.add_connection(t, kind, typestore=store) for n, t in ((1, "/fast"), (5, "/slow"))
        }
        for k in range(201):
            data = (store.serialize_ros1 if first else store.serialize_cdr)(
                store.types[kind](k / 100, 0, 0), kind
            )
            for every, topic in topics.items():
                if k % every == 0:
                    out.write(topic, 17 * 10**17 + k * 10**7, data)
    return path


def test_topics_at_different_rates_come_to_one_clock(bag):
    slow = read_record(bag, columns=["/fast/x", "/slow/x"])
    assert slow.dt == pytest.approx(0.05)
    assert_allclose(slow.values[:, 1:-1], [np.arange(1, 40) / 20] * 2)
    assert "averaged over each step of /slow" in " ".join(slow.notes)
    fast = read_record(bag, columns=["/slow/x", "/fast/x"], dt=0.01)
    assert_allclose(fast.values, [np.arange(201) / 100] * 2)
    with pytest.raises(ValueError, match=r"no signal '/fats/x'; the nearest are /fast/x"):
        read_record(bag, columns=["/fats/x"])


def test_without_the_extra_the_error_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    (tmp_path / "a.ulg").write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8))
    with pytest.raises(ValueError, match=r'pip install "olcontrol\[logs\]"'):
        read_record(tmp_path / "a.ulg", columns="a/b")


def test_labview_segments_and_a_tektronix_file(tmp_path):
    head = "Delta_X\t0,5\t\n***End_of_Header***\nX_Value\tF\tComment\n"
    text = f"LabVIEW Measurement\t\n***End_of_Header***\n\n{head}\t1,5\n\t2,5\n\n{head}\t3,125\n"
    (tmp_path / "a.lvm").write_text(text)
    text = "Record Length,3,,0,1.5,\nSample Interval,0.5,,0.5,2.5,\n,,,1,3.125,\n"
    (tmp_path / "a.csv").write_text(text)
    for path in tmp_path.iterdir():
        record = read_record(path)
        assert (record.values.tolist(), record.dt) == ([[1.5, 2.5, 3.125]], 0.5)
