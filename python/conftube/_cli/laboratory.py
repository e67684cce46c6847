"""conftube calibrate and shelf-life."""

import os
from typing import Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import (
    At,
    Errors,
    File,
    Formula,
    Input,
    Level,
    Over,
    Scale,
    Seed,
    Threads,
    Tol,
    Weight,
    grouped,
    number_or_text,
    numbers,
)
from conftube._cli.output import Output, critical_json, fit_json
from conftube._cli.places import read_at, read_over
from conftube._errors import InputError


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
            help="Such as 3,4.5; or a=3 for each response; or a file. May be repeated.",
        ),
    ] = None,
    future: Annotated[
        int, Option(metavar="M", help="Each is the mean of M readings; 0 for a known mean.")
    ] = 1,
    content: Annotated[
        float | None, Option(help="This share of all later sets is to hold their true value.")
    ] = None,
    over: Over = None,
    at: At = None,
    level: Level = 0.95,
    weight: Weight = None,
    scale: Scale = None,
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    errors: Errors,
    output: Output,
    source: Input,
) -> None:
    """From readings to the covariate, with the decision and detection limits.

    \b
    Example:
      conftube calibrate examples/cadmium.csv "Cadmium ~ Spike" --y 60
    """
    from conftube._report.answer import answer_of

    if not y:
        raise InputError("Give the readings with --y, as numbers or as a file.")
    output.check(file, *y, *(at or []))
    fit = source.fit(file, formula, False, errors)
    readings = _readings(y, source)
    found = fit.calibrate(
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
    table, answer = found.to_frame(), answer_of(found)
    if hasattr(readings, "columns"):  # a file's other columns say which unknown is which
        labels = readings.loc[table.index, [name for name in readings.columns if name not in table]]
        table = labels.assign(**{name: table[name].to_numpy() for name in table})
    answer.sections[0].blocks[0] = table = table.reset_index(drop=True)
    limits = {"decision_limit": found.decision_limit, "detection_limit": found.detection_limit}
    output.deliver(
        answer,
        lambda: {
            **fit_json(fit),
            "critical": critical_json(found.critical),
            "calibration": table,
            **limits,
        },
        lambda: table,
    )


def _readings(stated: list[str], source: Input) -> Any:
    if len(stated) == 1 and (
        os.path.exists(stated[0]) or stated[0].lower().endswith((".csv", ".xlsx", ".tsv", ".txt"))
    ):
        return source.read(stated[0], False)
    if not any("=" in text for text in stated):
        return [each for text in stated for each in numbers(text, "--y")]
    return {
        name: numbers(",".join(each) if isinstance(each, list) else each, "--y")
        for name, each in read_at(stated, source).items()
    }


def _limits(stated: list[str] | None, flag: str) -> Any:
    if not stated:
        return None
    if len(stated) == 1 and "=" not in stated[0]:
        return numbers(stated[0], flag)[0]
    if not all("=" in text for text in stated):
        raise InputError(f"With several responses, write {flag} NAME=LIMIT for each.")
    return {
        name.strip(): numbers(value, flag)[0]
        for name, _, value in (text.rpartition("=") for text in stated)
    }


@grouped
def shelf_life(
    file: File,
    formula: Formula,
    *,
    batch: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that names the batches.")
    ] = None,
    lower: Annotated[
        list[str] | None,
        Option(metavar="LIMIT", help="Such as 95, or potency=95. May be repeated."),
    ] = None,
    upper: Annotated[
        list[str] | None, Option(metavar="LIMIT", help="The same, from above.")
    ] = None,
    pool: Annotated[float, Option(help="Batches are pooled if p is at least this.")] = 0.25,
    level: Level = 0.95,
    simultaneous: Annotated[
        bool, Option("--simultaneous", help="Limits that hold at all times at once.")
    ] = False,
    seed: Seed = 0,
    output: Output,
    source: Input,
) -> None:
    """A shelf life, as in ICH Q1E.

    \b
    Example:
      conftube shelf-life examples/stability.csv "potency ~ month" --lower 90
    """
    from conftube._report.answer import answer_of

    output.check(file)
    if source.weights is not None:
        raise InputError("A shelf life takes no --weights.")
    found = ct.shelf_life(
        formula,
        source.read(file),
        batch,
        _limits(lower, "--lower"),
        _limits(upper, "--upper"),
        pool,
        level=level,
        simultaneous=simultaneous,
        seed=seed,
    )
    keys = ("value", "model", "response", "batch", "allowed", "table", "tests")
    output.deliver(
        answer_of(found), lambda: {key: getattr(found, key) for key in keys}, found.to_frame
    )
