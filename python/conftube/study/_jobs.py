"""The unit of a study's work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from conftube import _core
from conftube._support.checks import Array

CHUNK = 2048  # runs; part of the checkpoint's format, since sums of floats depend on it


@dataclass
class Job:
    """A function, or the name of one in the core, with its arguments before (seed, first, last,
    threads)."""

    kernel: str | Callable[..., Array]
    arguments: tuple[Any, ...]
    flops: float  # for each run, roughly


def run_chunks(job: Job, seed: int, first: int, last: int, threads: int) -> list[Array]:
    kernel = getattr(_core, job.kernel) if isinstance(job.kernel, str) else job.kernel
    return [
        kernel(*job.arguments, seed, start, min(start + CHUNK, last), threads)
        for start in range(first, last, CHUNK)
    ]
