"""Simulation studies of level, coverage and power. Lists such as 100,300 make a grid.

\b
Example:
  conftube study levels --rows 100,300 --responses 3 --terms 4
"""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.options import (
    At,
    File,
    Formula,
    Future,
    Input,
    Over,
    Seed,
    Shape,
    Side,
    Threads,
    grouped,
    numbers,
)
from conftube._cli.output import Output
from conftube._cli.places import read_at, read_over
from conftube._errors import InputError
from conftube._support.extras import need

Errors = Annotated[str, Option(help="normal, mixture, t or lognormal.")]
Alpha = Annotated[str, Option(metavar="FLOAT", help="The size of the tests.")]
PilotFile = Annotated[
    str | None, Argument(metavar="[FILE]", help="Data whose fit is taken as the truth.")
]
PilotFormula = Annotated[str | None, Argument(metavar="[FORMULA]")]


@dataclass
class Execution:
    runs: Annotated[int | None, Option(help="Data sets for each cell.")] = None
    seed: Seed = 0
    threads: Threads = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None
    checkpoint: Annotated[
        str | None, Option(metavar="FILE", help="Keeps finished work, to go on from.")
    ] = None

    def run(self, study: Callable[..., Any], output: Output, **settings: Any) -> None:
        settings |= {"seed": self.seed, "threads": self.threads, "checkpoint": self.checkpoint}
        with self._client() as client:
            table = study(
                **settings, client=client, **({} if self.runs is None else {"runs": self.runs})
            )
        from conftube._report.answer import Answer, Section

        cutoffs = {"cutoffs": table.attrs["cutoffs"]} if "cutoffs" in table.attrs else {}
        blocks = [*_blocks(table), *(f"Cutoffs of the tests: {each}." for each in cutoffs.values())]
        title = f"A study of {study.__name__}"
        answer = Answer(
            title,
            [],
            [],
            [Section(title, blocks)],
            "",
            lambda: ct.study.plot(table),
            None,
            [f"Data sets were simulated with seed {self.seed}."],
        )
        output.deliver(answer, lambda: {"study": table, **cutoffs}, lambda: table)

    def _client(self) -> Any:
        if self.scheduler is None:
            return contextlib.nullcontext()
        distributed = need("distributed", "cluster", "--scheduler")
        logging.disable(logging.CRITICAL)  # its tracebacks would bury our one message
        try:
            return contextlib.closing(distributed.Client(self.scheduler, timeout=10))
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {self.scheduler}: {error}"
            ) from None


def _blocks(table: Any) -> list[Any]:
    """Rates get a column for each test, which makes the table a quarter as long."""
    if "rate" not in table:
        return [table]
    keys = [name for name in table.columns[:-2] if name != "test"]
    wide = (
        table.pivot_table("rate", keys, "test", sort=False)
        .round(4)
        .reset_index()
        .rename_axis(columns=None)
    )
    return [wide, f"Rejection rates; standard errors are at most {table['stderr'].max():.2g}."]


def _pilot(file: str | None, formula: str | None, source: Input) -> Any:
    if file is not None and formula is None:
        raise InputError("Give a formula after the file.")
    return None if file is None or formula is None else source.fit(file, formula)


@grouped
def levels(
    file: PilotFile = None,
    formula: PilotFormula = None,
    *,
    rows: Annotated[str, Option(metavar="N")] = "300",
    responses: Annotated[str, Option(metavar="P")] = "10",
    terms: Annotated[str, Option(metavar="K", help="Counting the intercept.")] = "10",
    errors: Errors = "normal",
    null: Annotated[bool, Option("--null/--no-null", help="Whether every slope is zero.")] = True,
    alpha: Alpha = "0.05",
    execution: Execution,
    output: Output,
    source: Input,
) -> None:
    """How often the four tests reject.

    \b
    Example:
      conftube study levels --rows 300,600 --errors normal,lognormal --runs 5000
    """
    output.check(file, execution.checkpoint)
    sizes = {
        name: numbers(text, f"--{name}")
        for name, text in (
            ("rows", rows),
            ("responses", responses),
            ("terms", terms),
            ("alpha", alpha),
        )
    }
    execution.run(
        ct.study.levels,
        output,
        **sizes,
        errors=errors.split(","),
        null=null,
        design=_pilot(file, formula, source),
    )


@grouped
def coverage(
    file: File,
    formula: Formula,
    *,
    over: Over = None,
    level: Annotated[str, Option(metavar="FLOAT", help="The nominal confidence.")] = "0.95",
    errors: Errors = "normal",
    kind: Annotated[str, Option(help="band, region or nonparametric.")] = "band",
    side: Side = "both",
    future: Future = None,
    shape: Shape = "hyperbolic",
    at: At = None,
    critical: Annotated[str | None, Option(metavar="FLOAT", help="Try this constant.")] = None,
    spread: Annotated[
        str | None, Option(metavar="RULE", help="Each row's true relative spread, such as 1+x.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="COLUMN", help="Rows that share it truly move together.")
    ] = None,
    correlation: Annotated[float, Option(help="Within a cluster.")] = 0.5,
    execution: Execution,
    output: Output,
    source: Input,
) -> None:
    """The true coverage and mean width of a band, tube or region.

    \b
    Example:
      conftube study coverage examples/mtcars.csv "mpg ~ wt" --over observed --errors normal,t
    """
    output.check(file, execution.checkpoint, *(at or []), *(over or []))
    fit = source.fit(file, formula)
    execution.run(
        ct.study.coverage,
        output,
        design=fit,
        over=read_over(over, source, fit),
        level=numbers(level, "--level"),
        errors=errors.split(","),
        kind=kind.split(","),
        side=side.split(","),
        future=future,
        spread=spread,
        cluster=cluster,
        correlation=correlation,
        shape=shape.split(","),
        at=read_at(at, source),
        critical=critical and numbers(critical, "--critical"),
    )


@grouped
def power(
    file: PilotFile = None,
    formula: PilotFormula = None,
    *,
    hypothesis: Annotated[
        list[str] | None, Option(help="As for conftube test; by default, all slopes.")
    ] = None,
    rows: Annotated[str | None, Option(metavar="N", help="Find the power at these.")] = None,
    target: Annotated[
        str | None, Option(metavar="FLOAT", help="Find the fewest rows for this power.")
    ] = None,
    width: Annotated[
        str | None, Option(metavar="FLOAT", help="Find the fewest rows for a band this narrow.")
    ] = None,
    over: Over = None,
    alpha: Alpha = "0.05",
    effect: Annotated[
        str | None, Option(metavar="ROOTS", help="Without a file: the noncentrality for each row.")
    ] = None,
    responses: Annotated[int, Option(help="With --effect.")] = 1,
    rank: Annotated[int, Option(help="With --effect: of the hypothesis.")] = 1,
    terms: Annotated[int | None, Option(help="With --effect: coefficients in the model.")] = None,
    execution: Execution,
    output: Output,
    source: Input,
) -> None:
    """Power, or the fewest rows for a wanted power or width.

    \b
    Examples:
      conftube study power examples/mtcars.csv "mpg ~ wt + drat" --hypothesis drat --target 0.8
      conftube study power --effect 0.1 --responses 3 --rank 2 --rows 50,100,200
    """
    output.check(file, execution.checkpoint, *(over or []))
    fit = _pilot(file, formula, source)
    lists = {"rows": rows, "target": target, "width": width, "alpha": alpha, "effect": effect}
    execution.run(
        ct.study.power,
        output,
        design=fit,
        hypothesis=hypothesis[0] if hypothesis and len(hypothesis) == 1 else hypothesis,
        **{name: numbers(text, f"--{name}") for name, text in lists.items() if text is not None},
        responses=responses,
        rank=rank,
        terms=terms,
        over=fit and read_over(over or ["observed"], source, fit),
    )
