import os

import numpy as np
import pytest

import conftube as ct
from conftube import _core
from helpers import linux, posix, python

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


@posix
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


@posix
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


@linux
@pytest.mark.parametrize("first", ["", "import conftube"])
def test_a_child_finishes_though_its_parent_used_the_systems_openmp(first):
    source = f"""
import ctypes, os, signal
{first}
try:
    gomp = ctypes.CDLL("libgomp.so.1", ctypes.RTLD_GLOBAL)
except OSError:
    exit(77)
gomp.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
if not os.fork():
    signal.alarm(30)
    import conftube as ct
    os._exit(ct.largest_root(3, 3, 20).rvs(10**6, threads=2).size != 10**6)
print(os.wait()[1])
"""
    if (done := python(source)).returncode == 77:
        pytest.skip("this system has no libgomp")
    assert done.stdout == "0\n"


@linux
def test_threads_that_do_not_fit_under_a_memory_cap_are_done_without():
    source = """
import resource, conftube as ct
law = ct.largest_root(3, 3, 20)
wanted = law.rvs(10**6, threads=1).sum()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
print(law.rvs(10**6, threads=256).sum() == wanted)
"""
    done = python(source)
    assert (done.stdout, done.stderr) == ("True\n", "")


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 0),
        (
            "3:cpu,cpuacct:/",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 0),
    ],
)
def test_a_containers_quota_is_read(tmp_path, group, files, cores):
    for name, text in {"../../../proc/self/cgroup": group, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert _core.cpu_quota(str(tmp_path)) == cores


@linux
def test_threadpoolctl_limits_the_first_call():
    source = """
import os, conftube as ct, numpy, scipy.stats, threadpoolctl
before = len(os.listdir("/proc/self/task"))
with threadpoolctl.threadpool_limits(1):
    ct.largest_root(3, 3, 20).rvs(10**6)
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert python(source).stdout == "0\n"


@pytest.mark.parametrize(
    "work",
    [
        lambda **out: ct.largest_root(3, 2, 9).rvs(50, **out),
        lambda **out: ct.kernels.wishart(9, np.eye(3), 50, **out),
        lambda **out: ct.kernels.eigvalsh(
            np.ones((50, 2, 2)), np.tile(np.eye(2), (50, 1, 1)), **out
        ),
        lambda **out: ct.kernels.project_cone(
            np.eye(2), np.linspace(-1, 1, 100).reshape(50, 2), **out
        ),
    ],
)
def test_out_is_filled_or_refused(work):
    out = np.full_like(wanted := work(), np.nan)
    assert work(out=out) is out and np.array_equal(out, wanted)
    for wrong in (out[1:], out.astype("float32"), out[::-1]):
        with pytest.raises(ct.InputError, match="out"):
            work(out=wrong)
