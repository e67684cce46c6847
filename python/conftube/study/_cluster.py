"""Keeps the workers of a Dask cluster busy, across cells and as they come and go."""

import concurrent.futures
import os
import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import conftube
from conftube import _core
from conftube._errors import InputError
from conftube._support.checks import Array
from conftube.study._jobs import CHUNK, Job

_FLOPS_PER_TASK = 3e10  # a second or two: the scheduler spends some milliseconds on each
_PATIENCE = 30  # seconds without any worker, unless CONFTUBE_WORKER_WAIT says otherwise
_KEPT = "What was done is kept, if there is a checkpoint."


def _task() -> Callable[..., Any]:
    """A local function travels whole, so a worker without this package can still say so."""

    def simulate(version: str, instructions: str, job: bytes, *span: int) -> Any:
        import pickle

        try:
            import conftube
            from conftube import _core
        except ImportError as error:
            return f"A worker cannot import conftube ({error}). Install version {version} there."
        if conftube.__version__ != version:
            return (
                f"A worker has conftube {conftube.__version__}, and this is {version}. Install "
                "the same version on both."
            )
        try:
            from conftube.study._jobs import run_chunks
        except ImportError:
            return (
                f"A worker has another build of conftube {version}. Install the same one on both."
            )
        # AVX2 and AVX-512 round alike; the portable path does not.
        usable = [
            name
            for name in _core.instruction_sets()
            if name == instructions or name[:3] == instructions[:3] == "avx"
        ]
        if not usable:
            return (
                f"A worker cannot run the {instructions} kernels, so its results would differ. "
                "Set CONFTUBE_SIMD=portable here."
            )
        if _core.instruction_set() not in usable:
            _core.use_instruction_set(usable[0])
        return run_chunks(pickle.loads(job), *span)

    return simulate


class Cluster:
    def __init__(
        self, client: Any, jobs: list[Job], firsts: list[int], runs: int, seed: int, threads: int
    ) -> None:
        self._client, self._jobs, self._runs, self._seed, self._threads = (
            client,
            jobs,
            runs,
            seed,
            threads,
        )
        self._sent, self._given = list(firsts), list(firsts)
        self._payloads, self._function = [pickle.dumps(job) for job in jobs], _task()
        self._flying: dict[Any, tuple[int, int]] = {}
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._early: dict[tuple[int, int], list[Array]] = {}  # ahead of their turn
        self._slots, self._looked, self._manned, self._told = 0, -np.inf, time.monotonic(), False

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """Each with its job's number, in that job's order."""
        from distributed.scheduler import KilledWorker

        try:
            while min(self._given) < self._runs:
                self._count_workers()
                self._fill()
                try:
                    future = self._landed.get(timeout=0.25)
                except queue.Empty:
                    continue
                if isinstance(found := future.result(), str):
                    raise InputError(found)
                i, start = self._flying.pop(future)
                self._early[i, start] = found
                while parts := self._early.pop((i, self._given[i]), None):
                    self._given[i] += CHUNK * len(parts)
                    yield from ((i, part) for part in parts)
        except KilledWorker:
            raise InputError(
                f"Workers keep dying on this study, perhaps for want of memory. {_KEPT}"
            ) from None
        except (Exception, concurrent.futures.CancelledError) as error:
            lost = self._client.status != "running" or isinstance(
                error, OSError | concurrent.futures.CancelledError
            )
            if isinstance(error, InputError) or not lost:
                raise
            raise _lost() from None
        finally:
            if self._client.status == "running" and self._flying:
                for future in self._flying:
                    future.release()

    def _count_workers(self) -> None:
        if self._client.status != "running":
            raise _lost()
        if (now := time.monotonic()) - self._looked < 0.5:
            return
        self._slots, self._looked = (
            sum(self._client.sync(self._client.scheduler.ncores, callback_timeout=15).values()),
            now,
        )
        self._manned = now if self._slots else self._manned
        patience = float(os.environ.get("CONFTUBE_WORKER_WAIT") or _PATIENCE)
        if now - self._manned > patience and self._client.cluster is None:
            raise InputError(
                f"The Dask cluster has had no workers for {patience:g} seconds. Start some, or "
                f"set CONFTUBE_WORKER_WAIT to wait longer. {_KEPT}"
            )
        if now - self._manned > 3 and not self._told:
            self._told = True
            print(
                "The Dask cluster has no workers yet; waiting for some.",
                file=sys.stderr,
                flush=True,
            )

    def _fill(self) -> None:
        """A window of tasks, so that memory stays flat. They shrink, so that workers finish
        together."""
        slots = max(self._slots, 2)
        while (
            len(self._flying) < 3 * slots
            and len(self._early) < 50 * slots
            and min(self._sent) < self._runs
        ):
            i = next(i for i, sent in enumerate(self._sent) if sent < self._runs)
            left = sum(
                job.flops * (self._runs - sent)
                for job, sent in zip(self._jobs, self._sent, strict=True)
            )
            chunks = int(
                np.clip(
                    min(_FLOPS_PER_TASK, left / (3 * slots)) / self._jobs[i].flops // CHUNK, 1, 1024
                )
            )
            start, self._sent[i] = self._sent[i], min(self._sent[i] + CHUNK * chunks, self._runs)
            span = (self._seed, start, self._sent[i], self._threads)
            future = self._client.submit(
                self._function,
                conftube.__version__,
                _core.instruction_set(),
                self._payloads[i],
                *span,
                pure=False,
            )
            self._flying[future] = (i, start)
            future.add_done_callback(self._landed.put)


def _lost() -> InputError:
    return InputError(f"The connection to the Dask scheduler was lost. {_KEPT}")
