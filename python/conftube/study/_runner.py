"""Runs a study in chunks: here or on a Dask cluster, and adds them up in one fixed order."""

import collections
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.files import FilePath
from conftube._support.progress import Progress
from conftube.study._checkpoint import Checkpoint

CHUNK = 2048  # runs; part of the checkpoint's format, since sums of floats depend on it
_FLOPS_PER_TASK = 3e10  # a second or two: the scheduler spends some milliseconds on each


@dataclass
class Job:
    """A function of the core, with its arguments before (seed, first, last, threads)."""

    kernel: str
    arguments: tuple[Any, ...]
    flops: float  # for each run, roughly


def run_chunks(job: Job, seed: int, first: int, last: int, threads: int) -> list[Array]:
    kernel = getattr(_core, job.kernel)
    return [
        kernel(*job.arguments, seed, start, min(start + CHUNK, last), threads)
        for start in range(first, last, CHUNK)
    ]


def _spans(first: int, last: int, slots: int, flops: float) -> Iterator[tuple[int, int]]:
    """Tasks shrink towards the end, so that the workers finish together."""
    while first < last:
        chunks = min(_FLOPS_PER_TASK / flops, (last - first) / (2.5 * slots)) // CHUNK
        stop = min(first + CHUNK * int(np.clip(chunks, 1, 1024)), last)
        yield first, stop
        first = stop


class Runner:
    def __init__(
        self,
        settings: dict[str, Any],
        runs: int,
        seed: int,
        client: Any,
        threads: int | None,
        checkpoint: FilePath | None,
    ) -> None:
        self.runs, self.seed = checks.whole(runs, "runs", most=limits.RUNS), checks.seed(seed)
        if client is not None and not hasattr(client, "submit"):
            raise InputError(f"client must be a Dask distributed Client; got {client!r}.")
        # Dask gives a worker one task for each of its threads, so a task takes just one.
        self._client, self._threads = client, checks.threads(threads) or int(client is not None)
        self._checkpoint = (
            None if checkpoint is None else Checkpoint(checkpoint, {**settings, "seed": self.seed})
        )

    def total(self, cell: dict[str, Any], job: Job) -> Array:
        name, whole = json.dumps(cell), self.runs - self.runs % CHUNK
        store = self._checkpoint
        done, totals = store.get(name) if store else (0, 0.0)
        if done > self.runs:  # totals cannot be cut down, so a shorter study starts afresh
            done, totals = 0, 0.0
        try:
            with Progress("Simulating data sets") as progress:
                for part in self._chunks(job, done):
                    done, totals = min(done + CHUNK, self.runs), totals + part
                    progress(done / self.runs)
                    if store and done <= whole:
                        store.put(name, done, totals)
        finally:
            if store:
                store.save()
        return np.asarray(totals)

    def _chunks(self, job: Job, first: int) -> Iterator[Array]:
        if self._client is None:
            for start in range(first, self.runs, CHUNK):
                yield from run_chunks(
                    job, self.seed, start, min(start + CHUNK, self.runs), self._threads
                )
            return
        slots = max(1, sum(self._client.nthreads().values()))
        tasks = (
            self._client.submit(run_chunks, job, self.seed, start, stop, self._threads, pure=False)
            for start, stop in _spans(first, self.runs, slots, job.flops)
        )
        waiting = collections.deque(
            itertools.islice(tasks, 3 * slots)
        )  # a window, so memory stays flat
        try:
            while waiting:
                parts = waiting.popleft().result()
                waiting.extend(itertools.islice(tasks, 1))
                yield from parts
        finally:
            for future in waiting:
                future.cancel()


def grid(**settings: Any) -> list[dict[str, Any]]:
    """Every combination of the settings that are lists."""
    options = {}
    for name, value in settings.items():
        values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
        if not values:
            raise InputError(f"{name} is an empty list.")
        options[name] = [each.item() if isinstance(each, np.generic) else each for each in values]
    return [
        dict(zip(options, choice, strict=True)) for choice in itertools.product(*options.values())
    ]


def settings_of(cells: list[dict[str, Any]]) -> dict[str, Any]:
    """The values that each setting takes in a grid."""
    return {key: list(dict.fromkeys(cell[key] for cell in cells)) for key in cells[0]}


def rate_error(rate: Any, runs: int) -> Any:
    return np.sqrt(rate * (1 - rate) / runs)
