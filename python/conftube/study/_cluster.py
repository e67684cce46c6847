"""Runs the jobs of a study on a Dask cluster, whose workers may come and go.

A *task* is some consecutive chunks of one job, and a *slot* is one thread of a worker, which runs
one task at a time. A few tasks for each slot are kept submitted, from whichever jobs are next, so
that the workers stay busy while memory does not grow with the size of the study. Tasks finish in
any order, but each job's chunks must be added up in their own order, so a task that finishes early
is held until its turn. Dask itself runs a task again if its worker dies.

`_jobs.py` defines the words run, job, chunk and totals.
"""

from __future__ import annotations

import concurrent.futures
import math
import os
import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import conftube
from conftube import _core
from conftube._errors import InputError
from conftube._support.checks import Array
from conftube.study._jobs import CHUNK, Job

if TYPE_CHECKING:
    from distributed import Client, Future

# None of these numbers has any effect on a result.

# The cost of a full-sized task, which takes a second or two. The scheduler spends some milliseconds
# on each task, so much smaller ones would waste time, and larger ones would lose more to a failure.
_FLOPS_PER_TASK = 3e10
# A task returns the totals of each of its chunks, so this bounds the size of its answer.
_MOST_CHUNKS_PER_TASK = 1024
# With more than one task for each slot, a worker has its next task at hand when it finishes one.
_TASKS_PER_SLOT = 3
# While one slow task holds up its job, later ones pile up. At this many, submitting pauses.
_MOST_HELD_TASKS_PER_SLOT = 50
# Tasks are submitted as if there were at least this many slots, even while there are no workers. A
# cluster that scales itself starts workers only when it sees work waiting.
_FEWEST_SLOTS = 2

# How long to wait for a task to finish before looking at the state of the cluster again.
_POLL_SECONDS = 0.25
# Counting the workers takes a call to the scheduler, so it is done no more often than this.
_SECONDS_BETWEEN_COUNTS = 0.5
# A scheduler that does not answer that call in this time is taken to be lost.
_SCHEDULER_TIMEOUT_SECONDS = 15
# After this long without any worker, the user is told why nothing is happening.
_SECONDS_BEFORE_NOTICE = 3
# After this long without any worker, the study stops. CONFTUBE_WORKER_WAIT overrides it.
_SECONDS_BEFORE_GIVING_UP = 30

_WORK_IS_KEPT = "What was done is kept, if there is a checkpoint."


def _make_task_function() -> Callable[..., list[Array] | str]:
    """The function that a worker runs. It returns its chunks' totals, or why it cannot run them.

    Dask sends a module's function by name, but a local function with its code. So this one runs,
    and can explain the trouble, even on a worker that lacks this package. For the same reason it
    must import all that it needs, use no other name of this module, and get its job as bytes.
    """

    def simulate(
        version: str,
        instruction_set: str,
        pickled_job: bytes,
        seed: int,
        first: int,
        last: int,
        threads: int,
    ) -> list[Array] | str:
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

        # The worker must round as the client does. AVX2 and AVX-512 round alike, but the portable
        # kernels do not round as they do.
        vector_sets = ["avx512", "avx2"]
        equivalent = vector_sets if instruction_set in vector_sets else [instruction_set]
        usable = [name for name in _core.instruction_sets() if name in equivalent]
        if not usable:
            return (
                f"A worker cannot run the {instruction_set} kernels, so its results would differ. "
                "Set CONFTUBE_SIMD=portable here."
            )
        if _core.instruction_set() not in usable:
            _core.use_instruction_set(usable[0])
        return run_chunks(pickle.loads(pickled_job), seed, first, last, threads)

    return simulate


class _Task(NamedTuple):
    """Which task a future or an answer belongs to."""

    job: int  # the job's position in the list of jobs
    first_run: int


class Cluster:
    """Runs one list of jobs on a cluster. Job i goes from ``first_runs[i]`` to ``runs``."""

    def __init__(
        self,
        client: Client,
        jobs: list[Job],
        first_runs: list[int],
        runs: int,
        seed: int,
        threads: int,
    ) -> None:
        self._client = client
        self._jobs = jobs
        self._runs = runs
        self._seed = seed
        self._threads = threads
        self._pickled_jobs = [pickle.dumps(job) for job in jobs]
        self._task_function = _make_task_function()
        self._workers = _WorkerWatch(client)

        # For each job, the first run that is not yet submitted, and the first not yet yielded.
        self._next_to_submit = list(first_runs)
        self._next_to_yield = list(first_runs)
        # The tasks that are submitted, and whose answers have not been read.
        self._pending: dict[Future, _Task] = {}
        # Dask puts each future here when it finishes, from a thread of its own.
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        # The chunks' totals of the tasks that finished before their turn.
        self._held: dict[_Task, list[Array]] = {}

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """The number of a job and the totals of its next chunk, until all jobs are finished."""
        from distributed.scheduler import KilledWorker

        try:
            while min(self._next_to_yield) < self._runs:
                self._submit_tasks(max(self._workers.count_slots(), _FEWEST_SLOTS))
                task = self._receive_task()
                if task is not None:
                    yield from self._chunks_in_turn(task.job)
        except InputError:
            raise
        except KilledWorker:
            raise InputError(
                f"Workers keep dying on this study, perhaps for want of memory. {_WORK_IS_KEPT}"
            ) from None
        except (OSError, concurrent.futures.CancelledError):
            raise _connection_lost() from None
        except Exception:
            # A client that has lost its scheduler can fail in many other ways.
            if self._client.status != "running":
                raise _connection_lost() from None
            raise
        finally:
            # If the study ends early, the cluster must not go on with its tasks.
            if self._client.status == "running":
                for future in self._pending:
                    future.release()

    def _submit_tasks(self, slots: int) -> None:
        """Submits tasks, from the first job that has runs left, until enough are under way."""
        for i in range(len(self._jobs)):
            while self._next_to_submit[i] < self._runs:
                if len(self._pending) >= _TASKS_PER_SLOT * slots:
                    return
                if len(self._held) >= _MOST_HELD_TASKS_PER_SLOT * slots:
                    return
                self._submit(i, self._chunks_per_task(self._jobs[i], slots))

    def _chunks_per_task(self, job: Job, slots: int) -> int:
        """Tasks shrink as the study nears its end, so that the workers finish together."""
        flops_left = sum(
            other.flops * (self._runs - next_run)
            for other, next_run in zip(self._jobs, self._next_to_submit, strict=True)
        )
        task_flops = min(_FLOPS_PER_TASK, flops_left / (_TASKS_PER_SLOT * slots))
        task_runs = task_flops / job.flops
        return int(np.clip(task_runs // CHUNK, 1, _MOST_CHUNKS_PER_TASK))

    def _submit(self, job_number: int, chunks: int) -> None:
        first = self._next_to_submit[job_number]
        last = min(first + CHUNK * chunks, self._runs)
        self._next_to_submit[job_number] = last
        future = self._client.submit(
            self._task_function,
            conftube.__version__,
            _core.instruction_set(),
            self._pickled_jobs[job_number],
            self._seed,
            first,
            last,
            self._threads,
            pure=False,  # Dask would otherwise hash the arguments, and share equal tasks' results
        )
        self._pending[future] = _Task(job_number, first)
        future.add_done_callback(self._finished.put)

    def _receive_task(self) -> _Task | None:
        """Waits briefly for a task to finish, and holds its answer. None if no task finished."""
        try:
            future = self._finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        answer = future.result()
        if isinstance(answer, str):
            raise InputError(answer)
        task = self._pending.pop(future)
        self._held[task] = answer
        return task

    def _chunks_in_turn(self, job_number: int) -> Iterator[tuple[int, Array]]:
        """Yields the job's held chunks, up to the first task that has not finished."""
        while True:
            task = _Task(job_number, self._next_to_yield[job_number])
            if task not in self._held:
                return
            for chunk_totals in self._held.pop(task):
                self._next_to_yield[job_number] += CHUNK
                yield job_number, chunk_totals


class _WorkerWatch:
    """Counts the cluster's slots, and speaks up when it has none for too long."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._slots = 0  # at the last count
        self._last_count_time = -math.inf
        self._last_time_with_workers = time.monotonic()
        self._has_given_notice = False

    def count_slots(self) -> int:
        """The number of threads of all workers, by a recent count."""
        client = self._client
        if client.status != "running":
            raise _connection_lost()
        now = time.monotonic()
        if now - self._last_count_time < _SECONDS_BETWEEN_COUNTS:
            return self._slots

        threads_of_workers = client.sync(
            client.scheduler.ncores, callback_timeout=_SCHEDULER_TIMEOUT_SECONDS
        )
        self._slots = sum(threads_of_workers.values())
        self._last_count_time = now
        if self._slots:
            self._last_time_with_workers = now
        self._check_wait(now - self._last_time_with_workers)
        return self._slots

    def _check_wait(self, seconds_without_workers: float) -> None:
        patience = float(os.environ.get("CONFTUBE_WORKER_WAIT") or _SECONDS_BEFORE_GIVING_UP)
        # A client with a cluster object of its own may have asked for workers that are slow to
        # start, as in a batch queue. So only a client that has just an address gives up.
        if seconds_without_workers > patience and self._client.cluster is None:
            raise InputError(
                f"The Dask cluster has had no workers for {patience:g} seconds. Start some, or "
                f"set CONFTUBE_WORKER_WAIT to wait longer. {_WORK_IS_KEPT}"
            )
        if seconds_without_workers > _SECONDS_BEFORE_NOTICE and not self._has_given_notice:
            self._has_given_notice = True
            notice = "The Dask cluster has no workers yet; waiting for some."
            print(notice, file=sys.stderr, flush=True)


def _connection_lost() -> InputError:
    return InputError(f"The connection to the Dask scheduler was lost. {_WORK_IS_KEPT}")
