"""The units of a study's work.

A *run* is one simulated data set. A *cell* is one combination of a study's settings, and a *job* is
the recipe for simulating the runs of one cell. Runs are simulated in *chunks*, each of which gives
an array of *totals*, such as counts of rejections. Adding the chunks' totals in order gives the
same bits wherever and whenever each chunk was run.

Jobs are pickled and sent to the workers of a cluster, which call `run_chunks` by name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from conftube import _core
from conftube._support.checks import Array

# The runs in a chunk. A sum of floats depends on how it is split up, so this is a part of the
# checkpoints' format and must not change. A smaller chunk would lose less work to an interruption,
# and would spend a larger share of its time on starting up.
CHUNK = 2048

# The rough cost of drawing one random number, in the units of `Job.flops`.
FLOPS_PER_VARIATE = 30.0


@dataclass
class Job:
    """How to simulate the runs of one cell."""

    # A function, or the name of one in the core, whose functions are sent to workers by name. It is
    # called as kernel(*arguments, seed, first, last, threads), and returns the totals of the runs
    # from first up to but not including last.
    kernel: str | Callable[..., Array]
    arguments: tuple[Any, ...]
    # The rough cost of one run, in floating-point operations. It sizes a cluster's tasks and
    # weights the progress bar, and has no effect on any result.
    flops: float


def run_chunks(job: Job, seed: int, first: int, last: int, threads: int) -> list[Array]:
    """The totals of each chunk of the runs from ``first``, which starts a chunk, up to ``last``."""
    kernel = getattr(_core, job.kernel) if isinstance(job.kernel, str) else job.kernel
    totals_of_chunks = []
    for start in range(first, last, CHUNK):
        end = min(start + CHUNK, last)
        totals_of_chunks.append(kernel(*job.arguments, seed, start, end, threads))
    return totals_of_chunks
