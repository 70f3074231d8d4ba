"""MATLAB workspaces that hold more than is wanted. The objects are built here, not by MATLAB."""

import matio
import numpy as np
import pandas as pd
import pytest
import scipy.io
from matio.utils import MatlabOpaque
from numpy.testing import assert_allclose
from scipy.linalg import expm

from olcontrol.files import read_model, read_record

pytestmark = pytest.mark.filterwarnings("ignore::matio.utils.matclass.MatConvertWarning")
A, B, D = np.array([[-1.0, 1], [0, -2]]), np.array([[0.0], [1]]), np.sin(np.arange(20.0))[:, None]
ZERO = np.zeros((1, 1))


def opaque(kind, **properties):
    return MatlabOpaque(properties=properties, classname=kind, type_system="MCOS")


def ss(**changes):
    delays = {"Input": ZERO, "Output": ZERO, "Internal": ZERO} | changes.pop("Delay", {})
    data = {"a": A, "b": B, "c": np.eye(2), "d": 0 * B, "e": np.zeros((0, 0)), "Ts": ZERO}
    return opaque("ss", Data_=opaque("ltipack.ssdata", **data | changes, Delay=delays))


def cell(*items):
    return np.fromiter(items, object, len(items))[:, None]


@pytest.fixture
def save(tmp_path):
    def save(version="v7", **variables):
        matio.save_to_mat(tmp_path / "a.mat", variables, version=version)
        return tmp_path / "a.mat"

    return save


def test_a_sample_time_belongs_to_its_own_object(save):
    path = save(sys=ss(), Ts=ZERO + 0.1, Ad=expm(A / 10), Bd=B, G=opaque("tf", Data_=ZERO), d=D)
    assert_allclose(read_model(path, dt=0.1).sys.A, expm(A / 10))
    assert_allclose(read_model(path, A="Ad", B="Bd").sys.A, expm(A / 10))
    assert read_record(path, columns="d").dt == 0.1
    assert read_record(save(sys=ss(Ts=ZERO + 0.5), d=D)).dt is None
    path = save(A=A, B=B, Ad=expm(A / 10), Ts=ZERO + 0.1)
    assert_allclose(read_model(path, dt=0.1).sys.A, expm(A / 10))
    path = save(one=ss(), two=ss(a=A / 4, b=2 * B, Ts=ZERO + 0.5))
    assert_allclose(read_model(path, A="two.A").sys.B, 2 * B)


def test_two_sources_that_disagree_are_both_named(save):
    with pytest.raises(ValueError, match=r"fs = 100.*Ts = 0.1.*--record-dt"):
        read_record(path := save(d=D, fs=ZERO + 100, Ts=ZERO + 0.1))
    assert read_record(path, record_dt=0.1).dt == 0.1
    with pytest.warns(UserWarning, match=r"'tout' steps by 0.05.*Ts = 0.1"):
        assert read_record(save(d=D, tout=np.arange(20)[:, None] / 20, Ts=ZERO + 0.1)).dt == 0.05
    with pytest.warns(UserWarning, match="--dt says .* but Ts"):
        read_model(save(A=A, B=B, Ts=ZERO + 0.1), dt=0.1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Delay": {"Internal": ZERO + 0.3}}, "absorbDelay"),
        ({"Delay": {"Output": ZERO + 0.3}}, "absorbDelay"),
        ({"e": np.array([[1, 1], [1, 1 + 1e-15]])}, "singular mass matrix"),
    ],
)
def test_systems_that_their_matrices_do_not_describe(save, changes, words):
    with pytest.raises(ValueError, match=words):
        read_model(save(sys=ss(**changes)), dt=0.1)


def test_a_mass_matrix_in_mixed_units(save):
    mass = np.diag([1e-9, 1e6])
    model = read_model(save(sys=ss(a=mass @ A, b=mass @ B, e=mass)), dt=0.1)
    assert_allclose(model.sys.A, expm(A / 10), atol=1e-12)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_tables_and_times(save, version):
    seconds, x0 = 2 * np.arange(20), np.ones((3, 1))
    for variables in (
        {"log": pd.DataFrame({"time": 1.0 * seconds, "d": D[:, 0]})},
        {"log": pd.DataFrame({"d": D[:, 0]}, pd.Index(seconds.astype("m8[s]"), name="Time"))},
        {"when": seconds.astype("M8[s]")[:, None], "d": D},
        {"t": seconds.astype("m8[s]")[:, None], "d": D},
    ):
        record = read_record(save(version, x0=x0, **variables))
        assert (record.values.tolist(), record.dt) == (D.T.tolist(), 2)


def test_version_7_3_never_swaps_signals_unnoticed(save):
    path = save("v7.3", wind=D, load=2 * D)
    with pytest.warns(UserWarning, match="1 'load', 2 'wind'"):
        read_record(path)
    assert_allclose(read_record(path, columns=["wind", "load"]).values.T, np.hstack([D, 2 * D]))


def test_a_scopes_structure_with_time(tmp_path):
    fields = [(name, object) for name in ("values", "dimensions", "label")]
    signals = np.array([(D, 1, "wind"), (2 * D, 1, "load")], fields)
    scope = {"time": np.arange(20)[:, None] / 20, "signals": signals, "blockName": "m/Scope"}
    scipy.io.savemat(tmp_path / "a.mat", {"tout": np.arange(99.0), "ScopeData": scope})
    record = read_record(tmp_path / "a.mat", columns=["load", "wind"])
    assert (record.values.tolist(), record.dt) == (np.hstack([2 * D, D]).T.tolist(), 0.05)


def test_iddata_and_idss(save):
    signals = {"InputData": cell(D), "OutputData": cell(2 * D), "OutputName": cell("speed")}
    matrices = {"a": A / 4, "b": B, "c": np.eye(2), "d": 0 * B}
    parameters = {key: opaque("param.Continuous", Value_=each) for key, each in matrices.items()}
    inner = {
        "Structure": opaque("pmodel.ss", **parameters),
        "Ts": ZERO + 0.5,
        "Delay": {"Input": ZERO},
    }
    path = save(
        z=opaque("iddata", **signals, Ts=cell(ZERO + 0.25)),
        found=opaque("idss", Data_=opaque("idpack.ssdata", **inner)),
    )
    record, model = read_record(path, columns=["u1", "speed"]), read_model(path)
    assert (record.values.tolist(), record.dt) == (np.hstack([D, 2 * D]).T.tolist(), 0.25)
    assert (model.sys.A.tolist(), model.sys.dt) == ((A / 4).tolist(), 0.5)
