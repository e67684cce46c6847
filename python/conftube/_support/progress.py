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

    def __call__(self, done: float) -> None:
        if self._bar is None:
            if (spent := time.monotonic() - self._start) < 1 or not sys.stderr:
                return
            if not sys.stderr.isatty():
                return self._announce(spent, done)
            from rich import console, progress

            self._bar = progress.Progress(console=console.Console(stderr=True), transient=True)
            self._task = self._bar.add_task(self._title, total=1)
            self._bar.start()
        self._bar.update(self._task, completed=done)

    def _announce(self, spent: float, done: float) -> None:
        if not self._announced and spent > 2 and done > 0 and spent / done > _LONG:
            self._announced, seconds = True, spent / done
            length = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
            print(f"{self._title} will take about {length}.", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            self._bar.stop()
