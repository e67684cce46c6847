"""Seeded random formulas and tables. Run it to ask R again: python tests/model/random_models.py"""

import json
import random
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

COUNT, ROWS = 300, 60
ANSWERS = Path(__file__).with_name("answers_of_r.json")
NUMBERS = [
    "x", "z", "k", "t", "log(x)", "sqrt(x + 1)", "I(x^2)", "I(x * z)", "poly(x, 2)", (
"poly(z, 3, raw=TRUE)"
), "scale(z)",
    (
"scale(x, center=1, scale=2)"
), "bs(x, df=4)", "bs(k, degree=1, knots=3)", "ns(k, 3)", "ns(z, df=2)", "pmax(z, 0)",
    "exp(-x)", "abs(z)", "ifelse(z > 0, x, 0)",
]  # fmt: skip
FACTORS = [
    "a",
    "b",
    "factor(m)",
    "factor(z > 0)",
    "cut(x, c(0, 1, 2, 9))",
    "relevel(factor(m), ref='2')",
]
LONE = ["flag", "I(z > 0 & x < 2)", "I(t >= '2024-01-20')", "offset(z)", "offset(log(x))"]
SHAPES = [
    "{} + {}",
    "{} * {}",
    "{} + {} + {}",
    "{} * {} + {}",
    "{0} + {1} + {0}:{1}",
    "({} + {} + {})^2",
    "{} / {}",
    "{} * {} - 1",
    "{} %in% {}",
    "0 + {} + {}",
]

SCRIPT = """
suppressMessages({library(car); library(splines)})
folder <- commandArgs(TRUE)[1]
answers <- Map(function(formula, seed) {
  d <- transform(read.csv(file.path(folder, paste0(seed, ".csv")), na.strings = ""), t = as.Date(t))
  fit <- lm(as.formula(formula), head(d, -3))
  full <- !anyNA(coef(fit))
  tests <- if (full) Anova(fit)
  rows <- sort(as.numeric(head(tests[["F value"]], -1)))
  list(df = fit$df.residual, squares = deviance(fit), F = I(rows), predicted = if (full)
  I(unname(predict(fit, tail(d, 3)))) else I(numeric()))
}, readLines(file.path(folder, "formulas")), seq_len(%d) - 1)
cat(jsonlite::toJSON(unname(answers), digits = I(10), auto_unbox = TRUE))
"""


def case(seed):
    """The last three rows are new ones. The standard library's generator never changes."""
    rng, count = random.Random(seed), ROWS + 3

    def pick(options):
        return options[int(rng.random() * len(options))]

    def column(options):
        return [pick(options) for _ in range(count)]

    table = pd.DataFrame(
        {
            "x": [round(0.1 + 3 * rng.random(), 3) for _ in range(count)],
            "z": [round(4 * rng.random() - 2, 3) for _ in range(count)],
            "k": column([1, 1, 2, 2, 3, 4, 5, 6, 7]),
            "t": pd.Timestamp("2024-01-01") + pd.to_timedelta(column(range(40)), "D"),
            "a": column("pqr"),
            "b": column("uv"),
            "m": column([1, 2, 3]),
            "flag": column([True, False]),
            "y": [round(rng.random(), 4) for _ in range(count)],
        }
    )
    table.loc[ROWS:, ["x", "z"]] = table.loc[:2, ["x", "z"]].to_numpy() * 0.5 + [0.8, 0]
    table.loc[ROWS:, "m"] = [1, 2, 3]  # R's relevel needs its level among them
    table.loc[pick(range(ROWS)), pick(["a", "b", "y"])] = None
    atoms, used = [], set()
    while len(atoms) < 3:
        atom = pick(pick([NUMBERS, NUMBERS, FACTORS]))
        if not (letters := {name for name in "xzktabm" if name in _words(atom)}) & used:
            atoms, used = [*atoms, atom], used | letters
    shape = pick(SHAPES)
    lone = (
        f" + {pick(LONE)}"
        if rng.random() < 0.3 and "0 +" not in shape and "- 1" not in shape
        else ""
    )
    return f"y ~ {shape.format(*atoms)}{lone}", table


def _words(atom):
    return "".join(each if each.isalpha() else " " for each in atom).split()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cases = [case(seed) for seed in range(COUNT)]
        for seed, (_, table) in enumerate(cases):
            table.to_csv(f"{folder}/{seed}.csv", index=False)
        Path(folder, "formulas").write_text("".join(f"{formula}\n" for formula, _ in cases))
        Path(folder, "ask.R").write_text(SCRIPT % COUNT)
        answers = json.loads(subprocess.check_output(["Rscript", f"{folder}/ask.R", folder]))
    rows = [
        json.dumps({"formula": formula, **each})
        for (formula, _), each in zip(cases, answers, strict=True)
    ]
    ANSWERS.write_text("[\n" + ",\n".join(rows) + "\n]\n")
