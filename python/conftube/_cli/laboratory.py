"""The commands for a laboratory: calibrate and shelf-life."""

import os
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.groups import ErrorModel, Input, grouped
from conftube._cli.options import File, Formula, Level, Over, Scale, Seed, Threads, Tol, Weight
from conftube._cli.output import Output, critical_json, fit_json
from conftube._cli.places import read_at, read_over
from conftube._cli.values import number_or_text, numbers
from conftube._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# A text with one of these endings is taken for a file even if there is none, so that a misspelt
# name is reported as such.
_TABLE_SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt")


@grouped
def calibrate(
    file: File,
    formula: Formula,
    *,
    y: Annotated[
        list[str] | None,
        Option(
            "--y",
            "--reading",
            "--unknowns",
            metavar="READINGS",
            help="Give the readings of the unknown samples, which are required: numbers such as "
            "3,4.5, or a=3,4.5 repeated for each response, or one file with a column for each "
            "response.",
        ),
    ] = None,
    future: Annotated[
        int,
        Option(
            metavar="M",
            help="Treat each reading as the mean of M replicates, or as a known mean if M is 0.",
        ),
    ] = 1,
    content: Annotated[
        float | None,
        Option(
            help="Give intervals for repeated use of the calibration, of which this proportion, "
            "between 0 and 1, contain their true value."
        ),
    ] = None,
    over: Over = None,
    at: Annotated[
        list[str] | None,
        Option(
            metavar="POINTS",
            help="Hold another covariate at one value, as in batch=A. Repeat the option for each "
            "covariate but the one that is sought.",
        ),
    ] = None,
    level: Level = 0.95,
    weight: Weight = None,
    scale: Scale = None,
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    errors: ErrorModel,
    output: Output,
    source: Input,
) -> None:
    """Estimate a covariate from readings of the response.

    This is calibration, or inverse prediction. It also gives the decision and detection limits.

    \b
    Example:
      conftube calibrate examples/cadmium.csv "Cadmium ~ Spike" --y 60
    """
    from conftube._report.answer import answer_of

    if not y:
        raise InputError("Give the readings with --y, as numbers or as a file.")
    output.check(file, *y, *(at or []))
    fit = source.fit(file, formula, errors=errors)
    readings = _read_readings(y, source)
    calibration = fit.calibrate(
        readings,
        read_over(over, source, fit),
        level,
        future or None,
        content,
        read_at(at, source),
        weight=number_or_text(weight),
        scale=scale,
        tol=tol,
        seed=seed,
        threads=threads,
    )

    table = _with_other_columns(calibration.to_frame(), readings).reset_index(drop=True)
    answer = answer_of(calibration)
    answer.sections[0].blocks[0] = table  # in the place of the table without those columns

    def json_content() -> dict[str, Any]:
        return {
            **fit_json(fit),
            "critical": critical_json(calibration.critical),
            "calibration": table,
            "decision_limit": calibration.decision_limit,
            "detection_limit": calibration.detection_limit,
        }

    output.deliver(answer, json_content, lambda: table)


def _read_readings(stated: list[str], source: Input) -> Any:
    """The readings of --y: a table, a list of numbers, or a list for each response by name."""
    first = stated[0]
    if len(stated) == 1 and (os.path.exists(first) or first.lower().endswith(_TABLE_SUFFIXES)):
        return source.read_other(first)
    if not any("=" in text for text in stated):
        return [reading for text in stated for reading in numbers(text, "--y")]

    readings = {}
    for name, texts in read_at(stated, source).items():
        text = ",".join(texts) if isinstance(texts, list) else texts
        readings[name] = numbers(text, "--y")
    return readings


def _with_other_columns(table: "pd.DataFrame", readings: Any) -> "pd.DataFrame":
    """Puts a file's other columns before the results, since they tell which unknown is which."""
    if not hasattr(readings, "columns"):
        return table
    other_columns = [name for name in readings.columns if name not in table]
    labels = readings.loc[table.index, other_columns]
    return labels.assign(**{name: table[name].to_numpy() for name in table})


@grouped
def shelf_life(
    file: File,
    formula: Formula,
    *,
    batch: Annotated[
        str | None, Option(metavar="COLUMN", help="Take each row's batch from this column.")
    ] = None,
    lower: Annotated[
        list[str] | None,
        Option(
            metavar="LIMIT",
            help="Set the lower specification limit, such as 95. With several responses, write "
            "potency=95 and repeat the option for each.",
        ),
    ] = None,
    upper: Annotated[
        list[str] | None,
        Option(
            metavar="LIMIT",
            help="Set the upper specification limit, such as 0.5. With several responses, write "
            "impurity=0.5 and repeat the option for each.",
        ),
    ] = None,
    pool: Annotated[
        float,
        Option(
            help="Pool the batches if the test of their differences has a p-value of at least "
            "this, between 0 and 1."
        ),
    ] = 0.25,
    level: Level = 0.95,
    simultaneous: Annotated[
        bool,
        Option(
            "--simultaneous",
            help="Use limits that hold at all times at once, instead of pointwise ones.",
        ),
    ] = False,
    seed: Seed = 0,
    output: Output,
    source: Input,
) -> None:
    """Estimate a shelf life from stability data, as in ICH Q1E.

    \b
    Example:
      conftube shelf-life examples/stability.csv "potency ~ month" --lower 90
    """
    from conftube._report.answer import answer_of

    output.check(file)
    if source.weights is not None:
        raise InputError("A shelf life takes no --weights.")
    life = ct.shelf_life(
        formula,
        source.read(file),
        batch,
        _read_limit(lower, "--lower"),
        _read_limit(upper, "--upper"),
        pool,
        level=level,
        simultaneous=simultaneous,
        seed=seed,
    )

    def content() -> dict[str, Any]:
        keys = ("value", "model", "response", "batch", "allowed", "table", "tests")
        return {key: getattr(life, key) for key in keys}

    output.deliver(answer_of(life), content, life.to_frame)


def _read_limit(stated: list[str] | None, flag: str) -> Any:
    """One number, or a number for each response by name, or None if the option was not given."""
    if not stated:
        return None
    if len(stated) == 1 and "=" not in stated[0]:
        return numbers(stated[0], flag)[0]
    if not all("=" in text for text in stated):
        raise InputError(f"With several responses, write {flag} NAME=LIMIT for each.")
    limits = {}
    for text in stated:
        name, _, limit = text.rpartition("=")
        limits[name.strip()] = numbers(limit, flag)[0]
    return limits
