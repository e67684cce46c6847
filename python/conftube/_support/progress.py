"""Tells the user how a long run is going, on the standard error stream.

A terminal gets a progress bar. Anything else, such as a log file, gets at most one line, which says
how long the run will take.
"""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import rich.progress

# Nothing shows until this much time has passed, so that a quick call stays silent.
_QUIET_SECONDS = 1
# The pace is measured for this long before it is trusted.
_SECONDS_TO_MEASURE_PACE = 2
# A run that will end sooner than this is not worth a line.
_SECONDS_WORTH_ANNOUNCING = 12
# From this length on, a time is given in minutes. So it never reads "1 minutes".
_SECONDS_TOLD_IN_MINUTES = 120


class _Report(NamedTuple):
    seconds: float  # since the run started
    done: float  # the share of the work, from 0 to 1


class Progress:
    """Use it in a ``with`` statement, and call it with the share of the work that is done."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._start = time.monotonic()
        self._first_report: _Report | None = None
        self._announced = False
        self._bar: rich.progress.Progress | None = None

    def __call__(self, done: float) -> None:
        if self._bar is not None:
            self._bar.update(self._task, completed=done)
            return

        report = _Report(time.monotonic() - self._start, done)
        if self._first_report is None:
            self._first_report = report
        # A program without a console has no standard error stream.
        if report.seconds < _QUIET_SECONDS or not sys.stderr:
            return
        if sys.stderr.isatty():
            self._start_bar(done)
        elif not self._announced:
            self._announce_if_long(self._first_report, report)

    def _start_bar(self, done: float) -> None:
        # Importing rich takes time, and most calls never show a bar.
        from rich import console, progress

        self._bar = progress.Progress(console=console.Console(stderr=True), transient=True)
        self._task = self._bar.add_task(self._title, total=1)
        self._bar.start()
        self._bar.update(self._task, completed=done)

    def _announce_if_long(self, first: _Report, latest: _Report) -> None:
        """The pace counts from the first report, since workers may take seconds to start."""
        seconds_working = latest.seconds - first.seconds
        share_gained = latest.done - first.done
        if seconds_working <= _SECONDS_TO_MEASURE_PACE or share_gained <= 0:
            return
        seconds_left = (1 - latest.done) * seconds_working / share_gained
        total_seconds = latest.seconds + seconds_left
        if total_seconds > _SECONDS_WORTH_ANNOUNCING:
            self._announced = True
            duration = _duration_text(total_seconds)
            print(f"{self._title} will take about {duration}.", file=sys.stderr, flush=True)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            self._bar.stop()


def _duration_text(seconds: float) -> str:
    if seconds < _SECONDS_TOLD_IN_MINUTES:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:,.0f} minutes"
