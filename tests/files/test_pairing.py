"""Each input is paired with its own output, whatever clocks the logger kept."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from olcontrol.cli import main
from olcontrol.files import read_record

EPOCH = 17 * 10**17


@pytest.mark.parametrize("dt", [None, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_wpilib_gives_a_row_for_each_pass(dt, seed, tmp_path):
    """The command is logged only when it changes, which is on two passes in three."""
    from wpiutil import DataLogWriter

    rng, log = np.random.default_rng(seed), DataLogWriter(str(tmp_path / "a.wpilog"))
    sensor, command, passes = log.start("/y", "double"), log.start("/u", "double"), np.arange(600)
    times = 10**6 + np.cumsum(20_000 + rng.integers(-300, 300, 600))
    sent = passes - (passes % 3 == 2)
    for k, t in enumerate(times.tolist()):
        log.appendDouble(sensor, k, t)
        if k % 3 != 2:
            log.appendDouble(command, sent[k], t + 2000)
    log.flush()
    log.stop()
    record = read_record(tmp_path / "a.wpilog", columns=["/u", "/y"], dt=dt)
    assert_array_equal(record.values, [sent, passes])
    assert record.dt == pytest.approx(0.02, rel=2e-3)


@pytest.fixture
def write_bag(tmp_path):
    """It takes rows of (topic, arrival, a function of the types that makes the message)."""
    from rosbags import rosbag2, typesys

    store = typesys.get_typestore(typesys.Stores.LATEST)
    types = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}

    def write(rows):
        known = {}
        with rosbag2.Writer(tmp_path / "bag", version=9) as out:
            for topic, arrival, message in rows(types):
                kind = message.__msgtype__
                if topic not in known:
                    known[topic] = out.add_connection(topic, kind, typestore=store)
                out.write(known[topic], arrival, store.serialize_cdr(message, kind))
        return tmp_path / "bag"

    return write


def header(types, stamp):
    return types["Header"](types["Time"](*divmod(stamp, 10**9)), "")


def test_a_simulator_whose_speed_varies(write_bag):
    arrivals = EPOCH + np.cumsum(10**7 * (1.5 + np.sin(np.arange(800) / 90))).astype(int)

    def rows(types):
        for k, arrival in enumerate(arrivals.tolist()):
            value = types["Vector3"](k, 0, 0)
            yield "/y", arrival, types["Vector3Stamped"](header(types, (k + 1) * 10**7), value)
            yield "/u", arrival + 10**5, value

    record = read_record(write_bag(rows), columns=["/u/x", "/y/vector.x"])
    assert_array_equal(record.values, [np.arange(800)] * 2)
    assert record.dt == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("ahead", [0, 0.03, 0.4, 1.4, -1.4])
def test_a_sensor_whose_computer_has_another_clock(ahead, write_bag):
    def rows(types):
        for k in range(300):
            t, value = EPOCH + k * 10**7, types["Vector3"](k, 0, 0)
            yield "/y", t, types["Vector3Stamped"](header(types, t + int(1e9 * ahead)), value)
            yield "/u", t + 10**5, value
            if k < 290:  # This one is on the recorder's clock, and takes 50 ms to arrive.
                yield "/z", t + 5 * 10**7, types["Vector3Stamped"](header(types, t), value)

    record = read_record(write_bag(rows), columns=["/u/x", "/y/vector.x", "/z/vector.x"])
    assert_allclose(record.values, [np.arange(290)] * 3, atol=0.02)


def test_each_transform_is_timed_by_its_own_header(write_bag):
    def rows(types):
        def transform(frame, k):
            pose = types["Transform"](types["Vector3"](k, 0, 0), types["Quaternion"](0, 0, 0, 1))
            return types["TransformStamped"](header(types, EPOCH + k * 10**7), frame, pose)

        for k in range(200):
            yield "/u", EPOCH + k * 10**7, types["Vector3"](k, 0, 0)
            both = [transform("base", k - 8), transform("tool", k - 3)]
            yield "/tf", EPOCH + k * 10**7, types["TFMessage"](both)

    names = [f"/tf/transforms[{frame}].transform.translation.x" for frame in ("base", "tool")]
    record = read_record(write_bag(rows), columns=["/u/x", *names])
    assert_allclose(record.values, [np.arange(192)] * 3)


def test_joints_are_known_by_name(write_bag):
    def rows(types):
        for k in range(100):
            arm = {"hip": k, "knee": -k} if k % 2 else {"knee": -k, "hip": k}
            for late, joints in ((0, arm), (10**6, {"thumb": 0.5})):
                t, none = EPOCH + k * 10**7 + late, np.zeros(0)
                angles = np.array(list(joints.values()), float)
                yield (
                    "/joints",
                    t,
                    types["JointState"](header(types, t), [*joints], angles, none, none),
                )

    path, k = write_bag(rows), np.arange(100)
    record = read_record(path, columns=["/joints/position[knee]", "position[thumb]"])
    assert_array_equal(record.values, [-k, 0 * k + 0.5])
    with pytest.raises(ValueError, match=r"nearest are .*position\[hip\]"):
        read_record(path, columns=["/joints/position[0]"])


def test_tdms_channels_start_at_their_own_times(tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(tmp_path / "a.tdms")) as out:
        for name, date, offset in (("u", 0, 0.0), ("y", 2, 0.5)):
            start = np.datetime64("2024-05-05T10:00:00", "us") + np.timedelta64(date, "s")
            about = {"wf_increment": 0.1, "wf_start_offset": offset, "wf_start_time": start}
            out.write_segment([ChannelObject("g", name, date + offset + np.arange(99) / 10, about)])
    u, y = read_record(tmp_path / "a.tdms", columns=["u", "y"]).values
    assert_allclose(u, y)
    assert len(u) == 74


@pytest.mark.parametrize(
    ("name", "unit", "kind", "step"),
    [("Time", "ms", float, 0.01), ("Time (us)", "", int, 1e-5), ("time", "min", int, 600)],
)
def test_a_tdms_clock_has_the_unit_that_it_states(name, unit, kind, step, tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    k, wave = np.arange(50), {"wf_increment": 10.0, "wf_xunit_string": unit or "us"}
    with TdmsWriter(str(tmp_path / "a.tdms")) as out:
        clock = ChannelObject("g", name, 10 * k.astype(kind), {"unit_string": unit})
        out.write_segment([clock, ChannelObject("g", "v", k), ChannelObject("h", "w", k, wave)])
    for signal in "vw":
        assert read_record(tmp_path / "a.tdms", columns=signal).dt == pytest.approx(step)


TIMES = "Time\t09:59:59\t10:00:00,5"


@pytest.mark.parametrize(
    "starts",
    [
        "X0\t0\t1,5",
        f"X0\t0\t0\n{TIMES}",
        f"Time_Pref\tAbsolute\nX0\t0\t0\n{TIMES}",
        f"Time_Pref\tAbsolute\nX0\t3823840799\t3823840800,5\n{TIMES}",
    ],
)
def test_labview_channels_start_at_their_own_times(starts, tmp_path):
    head = f"LabVIEW Measurement\t\n{starts}\nDelta_X\t0,5\t0,5\nX_Value\tu\ty\tComment\n"
    (tmp_path / "a.lvm").write_text(head + "".join(f"\t{k}\t{k + 3}\n" for k in range(9)))
    assert_array_equal(
        read_record(tmp_path / "a.lvm", columns=["u", "y"]).values, [np.arange(3, 9)] * 2
    )
    assert read_record(tmp_path / "a.lvm", columns="u").values.shape == (1, 9)


def define(code, size, name, layout, columns):
    return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", code, size, name, layout, columns)


def test_an_old_ardupilot_log_times_its_gps_from_the_start_too(tmp_path):
    data = define(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    data += define(1, 11, b"ATT", b"If", b"TimeMS,Pitch")
    data += define(2, 17, b"GPS", b"IHfI", b"TimeMS,Week,Spd,T")
    for k in range(50):
        data += b"\xa3\x95\x01" + struct.pack("<If", 200 * k, k)
        data += b"\xa3\x95\x02" + struct.pack("<IHfI", 6 * 10**8 + 200 * k, 1850, k, 200 * k)
    (path := tmp_path / "1.BIN").write_bytes(data)
    assert_allclose(read_record(path, columns=["Pitch", "Spd"]).values, [np.arange(50)] * 2)


def test_ardupilot(tmp_path):
    data = define(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    data += define(1, 44, b"FMTU", b"QBNN", b"TimeUS,FmtType,UnitIds,MultIds")
    data += define(2, 16, b"IMU", b"QBf", b"TimeUS,I,GyrX")
    data += define(3, 13, b"RATE", b"Qc", b"TimeUS,ROut")
    data += b"\xa3\x95\x01" + struct.pack("<QB16s16s", 0, 2, b"s#E", b"F-0")
    for k in range(300):
        t = 10**7 + 2500 * k
        data += b"".join(b"\xa3\x95\x02" + struct.pack("<QBf", t, i, k + i / 2) for i in (0, 1))
        data += b"\xa3\x95\x03" + struct.pack("<Qh", t + 300, 100 * k)
    (path := tmp_path / "00000001.BIN").write_bytes(data)
    record = read_record(path, columns=["RATE/ROut", "IMU/GyrX", "IMU:1/GyrX"])
    assert_array_equal(record.values, np.arange(300) + np.array([[0], [0], [0.5]]))
    assert record.dt == pytest.approx(0.0025)
    assert main(["inspect", str(path)]) == 0


@pytest.mark.parametrize(
    ("kind", "zero", "full"), [("i2", 0, 2**15), ("u1", 128, 128), ("f4", 0, 1)]
)
def test_wav(kind, zero, full, tmp_path):
    values = np.array([[0, 0.5, -0.25], [0.125, -1, 0.75]])
    wavfile.write(tmp_path / "a.wav", 8000, (zero + full * values.T).astype(kind))
    record = read_record(tmp_path / "a.wav")
    assert (record.values.tolist(), record.dt) == (values.tolist(), 1 / 8000)


def test_a_stated_rate_wins_over_a_guess(tmp_path):
    k = np.arange(200)
    wavfile.write(tmp_path / "a.wav", 8000, np.c_[10 * k, k % 7].astype("i2"))
    assert read_record(tmp_path / "a.wav").values.shape == (2, 200)
    assert read_record(tmp_path / "a.wav", columns=2).dt == 1 / 8000
    np.savez(tmp_path / "a.npz", time=10 * k, y=k % 7, dt=0.01)  # Its time is in ms.
    assert read_record(tmp_path / "a.npz", columns="y").dt == pytest.approx(0.01)


def test_any_other_binary_file_is_told_what_is_read(tmp_path):
    (tmp_path / "a.mf4").write_bytes(b"MDF     4.10" + bytes(50))
    with pytest.raises(ValueError, match=r"does not read.*\.wav.*ArduPilot"):
        read_record(tmp_path / "a.mf4")


@pytest.mark.parametrize("label", ["TagName", "what"])
@pytest.mark.parametrize("by_tag", [False, True])
def test_a_row_for_each_tag(label, by_tag, tmp_path):
    t = np.repeat(np.arange(50), 2)
    frame = pd.DataFrame({"time": 5 * t, label: ["TT1", "FV2"] * 50, "value": t * ([1, -1] * 50)})
    (frame.sort_values([label, "time"]) if by_tag else frame).to_csv(
        tmp_path / "a.csv", index=False
    )
    record = read_record(tmp_path / "a.csv", columns=["TT1", "FV2"])
    assert (record.values.tolist(), record.dt) == ([[*range(50)], [*range(0, -50, -1)]], 5)
    with pytest.raises(ValueError, match=r"a row for each tag.*FV2, TT1"):
        read_record(tmp_path / "a.csv", columns="value")


def test_a_flag_that_toggles_is_no_tag(tmp_path):
    frame = pd.DataFrame({"time": range(50), "relay": ["ON", "OFF"] * 25, "flow": [3, 0] * 25})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert read_record(tmp_path / "a.csv").names == ["flow"]


@pytest.mark.parametrize(
    ("label", "first", "step", "given", "wanted"),
    [
        ("time", 45000.25, 1 / 144, None, 600),
        ("time", 739000, 1 / 86400, None, 1),
        ("date", 45000, 1, None, 86400),
        ("time", 45000, 0.25, 21600, 21600),
        ("time", 45000, 0.01, None, 0.01),
        ("time", 45000, 1 / 24, 1 / 24, 1 / 24),
    ],
)
def test_serial_dates(label, first, step, given, wanted, tmp_path):
    frame = pd.DataFrame({label: first + step * np.arange(60), "level": np.sin(np.arange(60))})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert read_record(tmp_path / "a.csv", dt=given).dt == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("flags", ["ARM|ANGLE", "1|4", "A;B"])
def test_a_bar_or_a_semicolon_inside_a_cell(flags, tmp_path):
    (tmp_path / "a.csv").write_text(
        "time,y,mode\n" + "".join(f"{k},{k % 3},{flags}\n" for k in range(9))
    )
    assert read_record(tmp_path / "a.csv", columns="y").values.tolist() == [[0, 1, 2] * 3]


def test_px4_topics_are_paired_by_when_the_sensor_was_read(tmp_path):
    """The command is published later than the gyro's sample, whose time it carries."""
    records = [("B", bytes(40))]
    for i, topic in enumerate((b"gyro", b"command")):
        records.insert(1, ("F", topic + b":uint64_t timestamp;uint64_t timestamp_sample;float v;"))
        records.append(("A", struct.pack("<BH", 0, i) + topic))
    for k, read in enumerate(range(10**6, 2 * 10**6, 4000)):
        records += [("D", struct.pack("<HQQf", i, read + 300 + 900 * i, read, k)) for i in (0, 1)]
    body = b"".join(struct.pack("<Hc", len(data), kind.encode()) + data for kind, data in records)
    (tmp_path / "a.ulg").write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + body)
    for columns in (["gyro/v", "command/v"], ["command/v", "gyro/v"]):
        assert_array_equal(
            read_record(tmp_path / "a.ulg", columns=columns).values, [range(250)] * 2
        )


def test_a_bag_with_no_definitions_is_read_by_those_of_its_own_ros_release(tmp_path):
    """A Range message has gained a field since Humble."""
    from rosbags import typesys

    store, kind = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE), "sensor_msgs/msg/Range"
    types = {name.rpartition("/")[2]: each for name, each in store.types.items()}
    stamps = [EPOCH + k * 10**7 for k in range(50)]
    ranges = [types["Range"](header(types, t), 0, 1, 0, 99, k) for k, t in enumerate(stamps)]
    tables = {
        "schema(schema_version, ros_distro)": [(3, "humble")],
        "topics(id, name, type, serialization_format, offered_qos_profiles)": [
            (1, "/sonar", kind, "cdr", "")
        ],
        "messages(id, topic_id, timestamp, data)": [
            (t, 1, t, bytes(store.serialize_cdr(each, kind)))
            for t, each in zip(stamps, ranges, strict=True)
        ],
    }
    with closing(sqlite3.connect(tmp_path / "a.db3")) as bag, bag:
        for table, rows in tables.items():
            bag.execute(f"CREATE TABLE {table}")
            bag.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows)
    assert_array_equal(
        read_record(tmp_path / "a.db3", columns=["/sonar/range"]).values, [range(50)]
    )
