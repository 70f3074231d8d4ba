"""Any bytes give a result, or an error of our own that names the file or a flag."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from olcontrol.files import read_model, read_record
from olcontrol.files.logs import salvage
from olcontrol.files.survey import survey

SAMPLES = [
    b'Rig 7\ntime (ms),wind,note\n0,1.5,"a\nb"\n500,-0.25,c\n1000,3e-05,d\n1500,4,e\n',
    b"Datum;Zeit;F\n01.02.2024;10:00:00;1,5\n01.02.2024;10:00:01;2,5\n01.02.2024;10:00:02;3\n",
    b"# t d\n0 1\n1 2\n2 3\n",
    b"timestamp,d\n0 days 00:00:01,1\n0 days 00:00:02,2\n",
    b"PEER\nIN UNITS OF G\nNPTS= 3, DT= .5 SEC\n .1E-01-.2E-01\n .3E-01\nEnd\n",
    b"LabVIEW Measurement\t\nDelta_X\t0,5\t\nX_Value\tF\tComment\n\t1,5\n\t2,5\n",
    b"X,CH1,Start,Increment,\nSequence,Volt,0,5e-06,\n0,1.6,\n1,-8,\n",
    b"Record Length,3,,0,1.5,\nSample Interval,0.5,,0.5,2.5,\n,,,1,3,\n",
    b'{"A": [[0.9]], "B": [[1]], "C": 1, "dt": 0.1, "base": {"num": 1, "den": [1, 2]}, '
    b'"variants": [{"name": "a", "B": 2}]}',
    b"WPILOG\x00\x01\x00\x00\x00\x00\x00\x01\x01\x01\x01",
    b"#ROSBAG V2.0\n\x08\x00\x00\x00\x04\x00\x00\x00op=\x05",
    b"\x89MCAP0\r\n\x01",
    b"ULog\x01\x12\x35\x01",
]
PIECES = [
    *b'\n , ; \t " : - . 0 [ ] { } # \xff \x00 1e999 nan null 99999999999999999999'.split(b" "),
    b" ",
    b"",
]
edits = st.tuples(
    st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES) | st.binary(max_size=6)
)


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
@settings(max_examples=120)
@given(st.lists(edits, min_size=1, max_size=4))
def test_damaged_files(tmp_path_factory, sample, changes):
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    for place, lost, piece in changes:
        at = int(place * len(sample))
        sample = sample[:at] + piece + sample[at + lost :]
    path.write_bytes(sample)
    for read in (read_record, survey, read_model):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found = read(path)
        except ValueError as error:
            assert type(error).__module__.startswith(("builtins", "olcontrol"))
            assert "fuzzed" in str(error) or "--" in str(error) or read is read_model
        else:
            assert read is not read_record or np.isfinite(found.values).all()


@given(st.binary(max_size=200))
def test_salvage_gives_no_more_than_it_was_given(data):
    assert sum(len(body) for _, body in salvage.bag_records(io.BytesIO(data))) <= len(data)
