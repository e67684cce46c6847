"""For long runs: a progress bar on a terminal, and elsewhere one line on how long it will take."""

import sys
import time
from typing import Any

_LONG = 12  # seconds


class Progress:
    """Call it with the share done. Nothing shows in the first second."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._start = time.monotonic()
        self._bar: Any = None
        self._announced = False
        self._first: tuple[float, float] | None = None

    def __call__(self, done: float) -> None:
        if self._bar is None:
            spent = time.monotonic() - self._start
            self._first = self._first or (spent, done)
            if spent < 1 or not sys.stderr:
                return
            if not sys.stderr.isatty():
                return self._announce(spent, done, self._first)
            from rich import console, progress

            self._bar = progress.Progress(console=console.Console(stderr=True), transient=True)
            self._task = self._bar.add_task(self._title, total=1)
            self._bar.start()
        self._bar.update(self._task, completed=done)

    def _announce(self, spent: float, done: float, first: tuple[float, float]) -> None:
        """The pace counts from the first report, since workers may take seconds to start."""
        working, gained = spent - first[0], done - first[1]
        if self._announced or working <= 2 or gained <= 0:
            return
        if (seconds := spent + (1 - done) * working / gained) > _LONG:
            self._announced = True
            length = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
            print(f"{self._title} will take about {length}.", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            self._bar.stop()
