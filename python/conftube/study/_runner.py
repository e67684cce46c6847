"""Runs a study in chunks: here or on a Dask cluster, and adds them up in one fixed order."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.files import FilePath
from conftube._support.progress import Progress
from conftube.study._checkpoint import Checkpoint
from conftube.study._cluster import Cluster
from conftube.study._jobs import CHUNK, Job, run_chunks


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

    @property
    def exact_traces(self) -> bool:
        """A checkpoint of format 1 holds counts made with the traces' F cutoffs, and goes on so."""
        return self._checkpoint is None or self._checkpoint.format > 1

    @property
    def cutoffs(self) -> str:
        return (
            "exact"
            if self.exact_traces
            else "F approximations for Pillai's and Hotelling's traces, as in the checkpoint"
        )

    def totals(self, cells: list[dict[str, Any]], jobs: list[Job]) -> list[Array]:
        names, whole, store = (
            [json.dumps(cell) for cell in cells],
            self.runs - self.runs % CHUNK,
            self._checkpoint,
        )
        kept = [store.get(name) if store else (0, 0.0) for name in names]
        # Totals cannot be cut down, so a shorter study starts afresh.
        done, totals = map(
            list, zip(*(each if each[0] <= self.runs else (0, 0.0) for each in kept), strict=True)
        )
        wanted, made = (
            sum(job.flops * (self.runs - first) for job, first in zip(jobs, done, strict=True)),
            0.0,
        )
        try:
            with Progress("Simulating data sets") as progress:
                for i, part in self._chunks(jobs, list(done)):
                    done[i], totals[i], made = (
                        min(done[i] + CHUNK, self.runs),
                        totals[i] + part,
                        made + CHUNK * jobs[i].flops,
                    )
                    progress(min(made / wanted, 1))
                    if store and done[i] <= whole:
                        store.put(names[i], done[i], totals[i])
        finally:
            if store:
                store.save()
        return [np.asarray(each) for each in totals]

    def _chunks(self, jobs: list[Job], firsts: list[int]) -> Iterator[tuple[int, Array]]:
        """Each job's come in order."""
        if self._client is not None:
            yield from Cluster(
                self._client, jobs, firsts, self.runs, self.seed, self._threads
            ).chunks()
            return
        for i, job in enumerate(jobs):
            for start in range(firsts[i], self.runs, CHUNK):
                yield (
                    i,
                    run_chunks(job, self.seed, start, min(start + CHUNK, self.runs), self._threads)[
                        0
                    ],
                )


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
