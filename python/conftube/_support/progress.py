"""A progress bar for long runs, on a terminal only."""

import sys
import time
from typing import Any


class Progress:
    """Call it with the share done. Nothing shows in the first second."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._start = time.monotonic()
        self._bar: Any = None

    def __call__(self, done: float) -> None:
        if self._bar is None:
            if time.monotonic() - self._start < 1 or not (sys.stderr and sys.stderr.isatty()):
                return
            from rich import console, progress

            self._bar = progress.Progress(console=console.Console(stderr=True), transient=True)
            self._task = self._bar.add_task(self._title, total=1)
            self._bar.start()
        self._bar.update(self._task, completed=done)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            self._bar.stop()
