"""python tests/fuzz/fuzz_parsers.py formula|text [libFuzzer's options]

The only outcomes allowed are a result and an InputError.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["conftube"]):
    import conftube as ct

    ct.fit, ct.read_table  # noqa: B018  # loads them here

TABLE = {
    "y": np.sin(np.arange(24.0)),
    "x": np.arange(1.0, 25),
    "z": np.cos(np.arange(24.0)),
    "g": list("abc") * 8,
    "t": np.arange(24).astype("M8[D]"),
}
WORDS = [
    *"xzgty.+-*:/^~()(),=>&|!012'`",
    "==",
    "3.5",
    "1e308",
    "%in%",
    "'a'",
    "TRUE",
    "NA",
    "df=",
    "knots=",
    "degree=",
    "ref=",
    *(
        f"{name}("
        for name in (
            "I",
            "C",
            "bs",
            "ns",
            "poly",
            "log",
            "cut",
            "c",
            "scale",
            "offset",
            "ifelse",
            "pmax",
            "relevel",
        )
    ),
]
FILE = Path(tempfile.mkdtemp()) / "data.txt"
PIECES = [
    *",;\t\n\n\n \"'#%-./:e0123456789",
    "\r\n",
    "NA",
    "a,b\n",
    "1,2\n",
    "Total",
    "2024-01-05",
    "\ufeff",
]


def formula(data):
    ct.fit("y ~ " + " ".join(WORDS[each % len(WORDS)] for each in data[:30]), TABLE)


def text(data):
    FILE.write_bytes(
        b"".join(PIECES[each].encode() if each < len(PIECES) else bytes([each]) for each in data)
    )
    ct.read_table(FILE)


def run(data):
    with contextlib.suppress(ct.InputError):
        target(data)


target = {"formula": formula, "text": text}[sys.argv.pop(1)]
warnings.simplefilter("ignore")
atheris.Setup(sys.argv, run)
atheris.Fuzz()
