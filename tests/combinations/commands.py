"""The command, its JSON and its table give the numbers that the Python call gives."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from combinations.drawn import ELLIPSOID_RADIUS

COLUMNS = ["estimate", "lower", "upper"]


def _command(combination):
    if combination.quantity.startswith("compare"):
        return ["compare", "data.csv", combination.formula, "--by", "g"]
    if combination.quantity == "slope":
        return ["slope", "data.csv", combination.formula, "x"]
    if combination.claim == "percentile":
        return ["tolerance", "data.csv", combination.formula, "--percentile", "0.9"]
    name = "tolerance" if combination.claim == "tolerance" else "band"
    return [name, "data.csv", combination.formula]


def _domains(combination):
    whole_domains = {
        "everywhere": [],
        "observed": ["observed"],
        "points": ["points=listed.csv"],
        "ellipsoid": [f"ellipsoid={ELLIPSOID_RADIUS}"],
    }
    if combination.domain in whole_domains:
        return whole_domains[combination.domain]
    domains = []
    for name, ends in combination.ranges().items():
        texts = ["" if end is None else str(end) for end in np.atleast_1d(np.array(ends, object))]
        domains.append(f"{name}={'..'.join(texts)}")
    return domains


def _flags(combination):
    options = combination.keywords() | combination.fit_options | {"scale": combination.scale}
    flags = [] if options.pop("simultaneous", True) else ["--pointwise"]
    flags += [f"--{name}={value}" for name, value in options.items() if value is not None]
    return flags + [f"--over={domain}" for domain in _domains(combination)]


def check_command(combination, result, points):
    has_no_flag = combination.domain != "everywhere" and not _domains(combination)
    if combination.quantity == "contrasts" or has_no_flag:
        return False
    if "u" in points:
        points = points[points["u"].between(-5, 16)].sample(7, replace=True, random_state=0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        combination.table().to_csv(folder / "data.csv", index=False)
        combination.listed_points().to_csv(folder / "listed.csv", index=False)
        points.to_csv(folder / "at.csv", index=False)
        arguments = [*_command(combination), *_flags(combination), "--at=at.csv"]
        run = subprocess.run(
            [sys.executable, "-m", "conftube", *arguments, "--json", "--out=out.csv"],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
        assert run.returncode == 0, run.stderr
        written = pd.read_csv(folder / "out.csv")
    printed = json.loads(run.stdout)

    expected = combination.limits(result, points)[COLUMNS].to_numpy()
    assert written[COLUMNS].to_numpy() == pytest.approx(expected, rel=1e-6)
    # Strict JSON has no infinity.
    in_json = pd.DataFrame(printed["band"])[COLUMNS].to_numpy(dtype=float)
    is_finite = np.isfinite(expected)
    assert in_json[is_finite] == pytest.approx(expected[is_finite], rel=1e-6)
    assert len(printed["cautions"]) == len(result.cautions)
    if combination.quantity != "mean":
        p = result.p if combination.quantity == "slope" else result.p.to_dict()
        assert printed["p"] == pytest.approx(p, rel=1e-6)
    return True
