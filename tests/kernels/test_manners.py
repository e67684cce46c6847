import os

import pytest

from helpers import python

INTERRUPT = """
import os, signal, threading, time, numpy as np, conftube as ct
rng = np.random.default_rng(0)
fit = ct.fit_arrays(rng.normal(size=(3000, 7)), rng.normal(size=(3000, 3)))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
fit.band(); ct.study.levels(runs=1)
def interrupt():  # runs only if the kernel has let go of the GIL
    global sent
    sent = time.monotonic()
    os.kill(os.getpid(), signal.SIGINT)
threading.Timer(0.4, interrupt).start()
try:
    {}
except KeyboardInterrupt:
    print(time.monotonic() - sent < 1)
"""


@pytest.mark.parametrize(
    "work",
    [
        "ct.largest_root(50, 50, 99).rvs(10**8)",
        "ct.largest_root(50, 50, 99).ppf(np.full(10**6, 0.1))",
        "fit.band('observed', tol=1e-6)",
        "fit.bootstrap('cases', 10**6)",
        "ct.study.levels(runs=10**9)",
    ],
)
def test_ctrl_c_is_honoured(work):
    assert python(INTERRUPT.format(work)).stdout == "True\n"


def test_importing_loads_neither_pandas_nor_a_plotting_library():
    source = (
        "import sys, conftube as ct; ct.largest_root(2, 2, 9).ppf(.5); ct.kernels.wishart; "
        "print({'pandas', 'matplotlib', 'plotly'} & set(sys.modules))"
    )
    assert python(source).stdout == "set()\n"


def test_the_environment_forces_an_instruction_set():
    source = "import conftube as ct; print(ct.kernels.instruction_set())"
    assert python(source, env={**os.environ, "CONFTUBE_SIMD": "portable"}).stdout == "portable\n"
    assert (
        "this processor runs" in python(source, env={**os.environ, "CONFTUBE_SIMD": "mmx"}).stderr
    )


@pytest.mark.parametrize(
    "order", ["sklearn.cluster, conftube._core", "conftube._core, sklearn.cluster"]
)
def test_it_lives_beside_scikit_learn_and_in_forked_children(order):
    source = f"""
import {order}
import multiprocessing, conftube as ct
def total(_):
    return ct.largest_root(3, 3, 20).rvs(100_000, threads=2).sum()
sklearn.cluster.KMeans(2, n_init=1).fit(ct.largest_root(3, 3, 20).rvs((500, 2)))
here = total(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(total, range(2)) == [here] * 2)
"""
    assert python(source).stdout == "True\n"
