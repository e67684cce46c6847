"""Runs the jobs of a study, here or on a Dask cluster, and adds up their chunks in a fixed order.

`_jobs.py` defines the words run, cell, job, chunk and totals.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from conftube._errors import InputError
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.progress import Progress
from conftube._typing import FilePath
from conftube.study._checkpoint import Checkpoint, Tally
from conftube.study._cluster import Cluster
from conftube.study._grid import Cell
from conftube.study._jobs import CHUNK, Job, run_chunks

if TYPE_CHECKING:
    from distributed import Client


class Runner:
    """Runs jobs with one study's number of runs, seed, cluster and checkpoint."""

    def __init__(
        self,
        settings: dict[str, Any],
        runs: int,
        seed: int,
        client: Client | None,
        threads: int | None,
        checkpoint: FilePath | None,
    ) -> None:
        """Checks the user's arguments. ``settings`` tell this study's checkpoint from another's."""
        self.runs = checks.whole(runs, "runs", most=limits.RUNS)
        self.seed = checks.seed(seed)
        if client is not None and not hasattr(client, "submit"):
            raise InputError(f"client must be a Dask distributed Client; got {client!r}.")
        self._client = client
        if client is not None and threads is None:
            # Dask gives a worker one task for each of its threads, so a task takes just one.
            threads = 1
        self._threads = checks.threads(threads)
        self._checkpoint = None
        if checkpoint is not None:
            self._checkpoint = Checkpoint(checkpoint, {**settings, "seed": self.seed})

    @property
    def exact_traces(self) -> bool:
        """Whether Pillai's and Hotelling's tests are to use their exact critical values.

        The counts in a checkpoint of format 1 were made with those of the F approximations, so any
        counts that are added to them must be too.
        """
        return self._checkpoint is None or self._checkpoint.format > 1

    @property
    def cutoffs(self) -> str:
        """Which critical values the tests use, in words."""
        if self.exact_traces:
            return "exact"
        return "F approximations for Pillai's and Hotelling's traces, as in the checkpoint"

    def totals(self, cells: list[Cell], jobs: list[Job]) -> list[Array]:
        """Runs each cell's job, and returns its totals over all runs."""
        keys = [json.dumps(cell) for cell in cells]
        tallies = [self._starting_tally(key) for key in keys]
        first_runs = [tally.runs for tally in tallies]
        flops_to_do = sum(
            job.flops * (self.runs - first) for job, first in zip(jobs, first_runs, strict=True)
        )
        flops_done = 0.0
        try:
            with Progress("Simulating data sets") as progress:
                for i, chunk_totals in self._chunks(jobs, first_runs):
                    tallies[i] = Tally(
                        runs=min(tallies[i].runs + CHUNK, self.runs),
                        totals=tallies[i].totals + chunk_totals,
                    )
                    flops_done += CHUNK * jobs[i].flops
                    progress(min(flops_done / flops_to_do, 1))
                    self._record(keys[i], tallies[i])
        finally:
            # After an error or an interruption too, what was finished is kept.
            if self._checkpoint is not None:
                self._checkpoint.save()
        return [np.asarray(tally.totals) for tally in tallies]

    def _starting_tally(self, key: str) -> Tally:
        """What the checkpoint holds for this cell, if that can be used."""
        if self._checkpoint is None:
            return Tally()
        saved = self._checkpoint.get(key)
        # Runs cannot be taken back out of totals, so a shorter study starts afresh.
        if saved.runs > self.runs:
            return Tally()
        return saved

    def _record(self, key: str, tally: Tally) -> None:
        # A last chunk that is cut short is not kept. A longer study must add that chunk whole, or
        # its sums would be rounded differently from those of a study that was never stopped.
        runs_in_whole_chunks = self.runs - self.runs % CHUNK
        if self._checkpoint is not None and tally.runs <= runs_in_whole_chunks:
            self._checkpoint.put(key, tally)

    def _chunks(self, jobs: list[Job], first_runs: list[int]) -> Iterator[tuple[int, Array]]:
        """The number of a job and the totals of its next chunk, until all jobs are finished."""
        if self._client is not None:
            cluster = Cluster(self._client, jobs, first_runs, self.runs, self.seed, self._threads)
            yield from cluster.chunks()
            return
        for i, job in enumerate(jobs):
            for start in range(first_runs[i], self.runs, CHUNK):
                end = min(start + CHUNK, self.runs)
                (chunk_totals,) = run_chunks(job, self.seed, start, end, self._threads)
                yield i, chunk_totals


def rate_error(rate: float | Array, runs: int) -> Any:
    """The binomial standard error of a share of the runs, or of each in an array of them."""
    return np.sqrt(rate * (1 - rate) / runs)
