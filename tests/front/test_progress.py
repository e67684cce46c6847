"""The line that says how long a run will take, where there is no terminal."""

from types import SimpleNamespace

import pytest

from conftube._support import progress


@pytest.mark.parametrize(
    ("startup", "work", "said"),
    [
        (0, 30, "Work will take about 30 seconds.\n"),
        (10, 30, "Work will take about 40 seconds.\n"),
        (3, 600, "Work will take about 10 minutes.\n"),
        (3, 8, ""),
    ],
)
def test_a_slow_start_is_not_taken_for_the_pace(startup, work, said, monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.Progress("Work") as report:
        for step in range(1, 501):
            clock.now = startup + work * step / 500
            report(step / 500)
    assert capsys.readouterr().err == said
