"""The kernels beside their peers, and beside the time that their variates or output take."""

from collections.abc import Iterator
from functools import partial

import daqp
import numpy as np
from scipy import stats

import conftube as ct
from bench import numpy_peers as peer
from bench import problems
from bench.harness import COMPARISON, against, agree, duration, in_r, table, timed
from conftube import _core


def _floor(ours: float, limit: float, what: str) -> str:
    return f"{ours / limit:.1f} × {what}"


def roots() -> Iterator[list[str]]:
    rng, size = np.random.default_rng(0), 1_000_000
    for s in (2, 5, 10):
        law, few = ct.largest_root(s, s, 50), 20_000
        agree(
            stats.ks_2samp(peer.largest_roots(rng, s, s, 50, few), law.rvs(size)).pvalue > 1e-4,
            "roots",
        )
        theirs, one, two, variates = timed(
            partial(peer.largest_roots, rng, s, s, 50, few),
            partial(law.rvs, size, threads=1),
            partial(law.rvs, size, threads=2),
            partial(_core.variate_floor, 0, 3 if s == 2 else 3 * s - 1, 20.0, size, 2),
        )
        name = f"Largest root, min(p, m) = {s}"
        yield [
            *against(name, "NumPy", theirs / few, two / size),
            _floor(two, variates, "its variates"),
        ]
        yield against(f"{name}, one thread", "NumPy", theirs / few, one / size)


def wisharts() -> Iterator[list[str]]:
    for p in (2, 5, 10):
        scale, size, few = problems.covariance(p), 200_000, 20_000
        frozen = stats.wishart(50, scale)
        agree(
            np.allclose(
                frozen.rvs(few, 0).mean(0), ct.kernels.wishart(50, scale, size).mean(0), 0.02
            ),
            "Wishart",
        )
        theirs, ours, variates, writing = timed(
            partial(frozen.rvs, few, np.random.default_rng(0)),
            partial(ct.kernels.wishart, 50, scale, size, threads=2),
            partial(_core.variate_floor, p * (p - 1) // 2, p, 20.0, size, 2),
            partial(np.ones, (size // 2, p, p)),  # one thread's share
        )
        yield [
            *against(f"Wishart, p = {p}", "SciPy", theirs / few, ours / size),
            _floor(ours, variates + writing, "its variates and output"),
        ]
        in_r_time, _ = in_r(f"S <- 0.5 + 0.5 * diag({p})", f"rWishart({size}, 50, S)[1]")
        yield against(f"Wishart, p = {p}", "R's rWishart", in_r_time / size, ours / size)


def pencils() -> Iterator[list[str]]:
    for p in (2, 5, 10):
        a, b = problems.pencils(p, size := 50_000)
        agree(
            np.allclose(peer.pencil_eigenvalues(a, b), ct.kernels.eigvalsh(a, b), 1e-9), "pencils"
        )
        theirs, ours, reading = timed(
            partial(peer.pencil_eigenvalues, a, b),
            partial(ct.kernels.eigvalsh, a, b, 2),
            partial(np.vdot, a, b),
        )
        yield [
            *against(f"Pencil, p = {p}", "NumPy", theirs / size, ours / size),
            _floor(ours, reading, "reading its input"),
        ]


def projections() -> Iterator[list[str]]:
    for k in (3, 6, 11):
        limits, points = problems.box_cone(k, size := 20_000)
        identity, zero, minus = np.eye(k), np.zeros(len(limits)), -points[:2000]
        reported: list[float] = []

        def by_daqp(
            A: problems.Array = limits,
            H: problems.Array = identity,
            b: problems.Array = zero,
            F: problems.Array = minus,
        ) -> list:
            return [daqp.solve(H, f, A, b) for f in F]

        for _ in range(7):
            solved = by_daqp()
            reported.append(np.mean([each[3]["solve_time"] for each in solved]))
        agree(
            np.allclose(
                [each[0] for each in solved], ct.kernels.project_cone(limits, -minus), atol=1e-5
            ),
            "cones",
        )
        theirs, ours, copying = timed(
            by_daqp, partial(ct.kernels.project_cone, limits, points, 1), points.copy
        )
        name = f"Cone projection, k = {k}, one thread"
        yield [
            *against(name, "DAQP's own solve time", float(np.median(reported)), ours / size),
            _floor(ours, copying, "writing its output"),
        ]
        yield against(name, "DAQP from Python", theirs / len(minus), ours / size)


def paths() -> Iterator[list[str]]:
    a, b = problems.pencils(5, size := 100_000)
    limits, points = problems.box_cone(6, size)
    works = {
        "Largest root, min(p, m) = 5": partial(ct.largest_root(5, 5, 50).rvs, size, threads=1),
        "Wishart, p = 5": partial(ct.kernels.wishart, 50, problems.covariance(5), size, threads=1),
        "Pencil, p = 5": partial(ct.kernels.eigvalsh, a, b, 1),
        "Cone projection, k = 6": partial(ct.kernels.project_cone, limits, points, 1),
    }
    before = ct.kernels.instruction_set()
    for name, work in works.items():
        row = [name]
        for path in ("avx512", "avx2", "portable"):
            if path in _core.instruction_sets():
                _core.use_instruction_set(path)
            row.append(
                duration(timed(work, rounds=3)[0] / size)
                if path in _core.instruction_sets()
                else "not on this processor"
            )
        yield row
    _core.use_instruction_set(before)


def run() -> None:
    rows = (row for section in (roots, wisharts, pencils, projections) for row in section())
    table(
        "Kernels: time for one item, on two threads unless stated",
        [*COMPARISON, "Ours against the limit"],
        rows,
    )
    table(
        "Instruction sets: time for one item, on one thread",
        ["Work", "AVX-512", "AVX2", "Portable"],
        paths(),
    )
