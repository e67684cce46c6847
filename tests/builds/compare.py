"""Compares two builds of conftube, bit for bit, on the reference cases and on random ones.

Use it for a change that should alter no result. Run it first with the Python that holds the old
build, and then with the one that holds the new:

    OLD/bin/python tests/builds/compare.py record results.json
    NEW/bin/python tests/builds/compare.py check results.json

Names of sections may follow the file. The two runs must be on one machine, with the same versions
of NumPy and the other dependencies, because those change the last bits too.
"""

import argparse
import dataclasses
import hashlib
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import SECTIONS
from matplotlib import pyplot
from matplotlib.figure import Figure

import conftube as ct


def exact_text(value):
    """A text that changes if any bit, label or printed word of the value changes."""
    if isinstance(value, float):
        return value.hex()
    if isinstance(value, np.ndarray):
        content = exact_text(value.tolist()) if value.dtype == object else value.tobytes().hex()
        return f"{value.dtype} {value.shape} {content}"
    if isinstance(value, pd.Series):
        return exact_text(value.to_frame())
    if isinstance(value, pd.DataFrame):
        columns = [column.to_numpy() for _, column in value.items()]
        return exact_text([repr(value), list(value.index), list(value.columns), columns])
    if isinstance(value, dict):
        return exact_text(list(value.items()))
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(exact_text, value)) + "]"
    if isinstance(value, Figure):
        value.canvas.draw()
        pixels = np.array(value.canvas.buffer_rgba())
        pyplot.close(value)
        return hashlib.sha256(pixels).hexdigest()
    if hasattr(value, "to_frame"):
        parts = [repr(value), value.to_frame()]
        parts += [getattr(value, name, None) for name in ("critical", "p", "p_stderr")]
        return exact_text(parts)
    if dataclasses.is_dataclass(value):
        return exact_text(vars(value))
    return repr(value)


def outcome_of(case):
    """Whether a case was answered or refused, and a hash of the answer and of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ct.ConftubeWarning)
        try:
            kind, text = "answered", exact_text(case())
        except ct.InputError as error:
            kind, text = "refused", str(error)
    messages = [
        str(warning.message) for warning in caught if warning.category is ct.ConftubeWarning
    ]
    return [kind, hashlib.sha256(repr([text, messages]).encode()).hexdigest()]


def outcomes_of(sections):
    outcomes = {}
    for section in sections:
        for number, (name, case) in enumerate(SECTIONS[section]()):
            outcomes[f"{section} {number}: {name}"] = outcome_of(case)
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("file", type=Path)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    arguments = parser.parse_args()

    pyplot.switch_backend("agg")
    outcomes = outcomes_of(arguments.sections or SECTIONS)
    refused = sum(kind == "refused" for kind, _ in outcomes.values())
    print(f"{len(outcomes)} cases, {refused} of them refused, on {ct.kernels.instruction_set()}")
    if arguments.action == "record":
        arguments.file.write_text(json.dumps(outcomes, indent=0))
        return

    recorded = json.loads(arguments.file.read_text())
    different = [name for name, outcome in outcomes.items() if recorded.get(name) != outcome]
    print(*different, f"{len(different)} differ", sep="\n")
    sys.exit(bool(different))


if __name__ == "__main__":
    main()
