import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import cart
from pandas.testing import assert_frame_equal
from scipy import stats

import olcontrol
from olcontrol import Fault, disturbances

CASE = cart(400)
FAULTS = {"none": Fault(), "weak": Fault(gain=0.5, noise=0.01)}


def gusts(seed):
    return disturbances.coloured(400, seed=seed)


def sweep(disturbance=gusts, **options):
    options = {"seeds": 4, "faults": FAULTS, "dt": 0.1, "E": CASE.E} | options
    return olcontrol.sweep(CASE.sys, CASE.Q, CASE.R, disturbance, **options)


def test_the_summary_is_a_t_interval_of_paired_shares():
    study, shares = sweep(), [CASE.share(gusts(seed)) for seed in range(4)]
    row = study.to_pandas().set_index(["fault", "controller"]).loc["none", "ftrl"]
    assert (row.low, row.high) == pytest.approx(
        stats.t.interval(0.95, 3, np.mean(shares), stats.sem(shares))
    )
    assert [text.get_text() for text in study.plot().axes[0].get_xticklabels()] == list(FAULTS)


def test_results_do_not_depend_on_the_executor():
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(1), ThreadPoolExecutor(5), ProcessPoolExecutor(2, spawn)):
        with executor:
            assert_frame_equal(
                sweep(CASE.d, executor=executor).runs, sweep(CASE.d).runs, check_exact=True
            )


@pytest.mark.slow
def test_runs_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }

    def record(seed):
        return olcontrol.disturbances.coloured(400, seed=seed)

    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        remote = sweep(record, executor=client.get_executor())
    assert_frame_equal(remote.runs, sweep().runs, check_exact=True)


def test_one_failed_run_does_not_lose_the_rest():
    study = sweep(lambda seed: gusts(seed) if seed != 2 else 1 / 0)
    assert study.summary[["runs", "failed"]].values.tolist() == [[3, 1]] * 4
    assert "ZeroDivisionError" in str(study)


def test_divergence_is_counted_apart():
    study = sweep(faults={"reversed": Fault(gain=-20)})
    assert study.summary.diverged.tolist() == [4, 4]
    assert [text.get_text() for text in study.plot().axes[0].texts] == ["runs lost"]
