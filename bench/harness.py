"""Timing, peers, and tables."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"


class MissingPeer(Exception):
    pass


def timed(*works: Callable[[], Any], rounds: int = 7) -> list[float]:
    """Median seconds of each. They take turns, so that a drift in the machine's speed hits all."""
    first = []
    for work in works:
        start = time.perf_counter()
        work()
        first.append(time.perf_counter() - start)
    if rounds == 1 and min(first) > 5:  # so slow that warming up changes nothing
        return first
    repeats = [min(200, max(1, int(0.05 / seconds))) for seconds in first]
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, count, own in zip(works, repeats, times, strict=True):
            time.sleep(0.12)  # lets the other's idle threads stop spinning
            for _ in range(count):
                start = time.perf_counter()
                work()
                own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def in_r(setup: str, work: str, rounds: int = 3) -> tuple[float, list[float]]:
    """The median seconds of `work`, timed inside R, and its number in each round."""
    if shutil.which("Rscript") is None:
        raise MissingPeer("R is not installed")
    script = f"""suppressMessages({{{setup}}})
        for (i in 1:{rounds}) {{
            set.seed(i); s <- system.time(v <- {{{work}}}); cat(s[[3]], v, "\\n")
        }}"""
    done = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise MissingPeer(f"R said: {done.stderr.strip()}")
    rows = [line.split() for line in done.stdout.splitlines()]
    return statistics.median(float(row[0]) for row in rows), [float(row[1]) for row in rows]


def time_and_memory(setup: str, work: str) -> tuple[float, float]:
    """In a process of its own: seconds, and the bytes by which `work` raises the peak."""
    script = f"""import resource, time, numpy as np, pandas as pd, conftube as ct
{setup}
before, start = resource.getrusage(0).ru_maxrss, time.perf_counter()
{work}
print(time.perf_counter() - start, 1024 * (resource.getrusage(0).ru_maxrss - before))"""
    # A small parent between, since a child starts with its parent's peak as its own.
    launch = (
        "import subprocess, sys; sys.exit(subprocess.call([sys.executable, '-c', sys.argv[1]]))"
    )
    seconds, grown = subprocess.check_output(
        [sys.executable, "-c", launch, script], text=True
    ).split()
    return float(seconds), float(grown)


def agree(holds: Any, what: str) -> None:
    if not holds:
        raise SystemExit(f"The answers differ, so no time is reported: {what}")


def duration(seconds: float) -> str:
    size, unit = next(
        ((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s), (1e-9, "ns")
    )
    return f"{seconds / size:.3g} {unit}"


def ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 20 else f"{value:.2f}"


def table(title: str, columns: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n### {title}\n")
    for row in (columns, ["---"] * len(columns)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(row + [""] * (len(columns) - len(row))) + " |", flush=True)


COMPARISON = ["Work", "Peer", "Peer's time", "Ours", "Ratio"]


def against(work: str, peer: str, theirs: float, ours: float) -> list[str]:
    return [work, peer, duration(theirs), duration(ours), ratio(theirs / ours)]
