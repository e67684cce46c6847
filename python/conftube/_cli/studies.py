"""The commands of `conftube study`: levels, coverage and power.

An option that may list several values, such as --rows 100,300, is taken as text and split here.
"""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.groups import Input, grouped
from conftube._cli.options import DOMAIN_FORMS, Choice, File, Formula, Future, Over, Seed, Threads
from conftube._cli.output import Output
from conftube._cli.places import read_at, read_over
from conftube._cli.values import numbers, one_or_several
from conftube._errors import InputError, warn_of_unused
from conftube._support.extras import need

if TYPE_CHECKING:
    import pandas as pd

HELP = """Study levels, coverage and power by simulation.

Many options take a list with commas, such as 100,300. Every combination of the listed values is
then simulated.

\b
Example:
  conftube study levels --rows 100,300 --responses 3 --terms 4
"""

# A scheduler that has not answered after so many seconds is reported as out of reach.
_SCHEDULER_TIMEOUT = 10

Errors = Annotated[
    Choice,
    Option(
        help="Draw the errors from these distributions: normal, mixture, t or lognormal, or a list "
        "of them."
    ),
]
Alpha = Annotated[
    str,
    Option(
        metavar="FLOAT", help="Use this significance level, between 0 and 1, or a list of them."
    ),
]
PilotFile = Annotated[
    str | None,
    Argument(metavar="[FILE]", help="Read pilot data from this file, and simulate from their fit."),
]
PilotFormula = Annotated[
    str | None,
    Argument(metavar="[FORMULA]", help='Fit this model, such as "y ~ x", to the pilot data.'),
]


@dataclass
class Execution:
    """How a study is run."""

    runs: Annotated[
        int | None,
        Option(
            help="Simulate this many data sets for each combination of settings; the default is "
            "5,000, or 20,000 for power."
        ),
    ] = None
    seed: Seed = 0
    threads: Threads = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."),
    ] = None
    checkpoint: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Keep finished work in this file, and go on from there if the file exists.",
        ),
    ] = None

    def run(self, study: Callable[..., Any], output: Output, **settings: Any) -> None:
        """Runs one of the library's studies with these settings, and delivers its table."""
        settings |= {"seed": self.seed, "threads": self.threads, "checkpoint": self.checkpoint}
        if self.runs is not None:  # Each study has a default of its own.
            settings["runs"] = self.runs
        with self._client() as client:
            table = study(**settings, client=client)
        self._deliver(table, f"A study of {study.__name__}", output)

    def _client(self) -> contextlib.AbstractContextManager[Any]:
        """A context that gives a client of the cluster, or None to run on this machine."""
        if self.scheduler is None:
            return contextlib.nullcontext()
        distributed = need("distributed", "cluster", "--scheduler")
        logging.disable(logging.CRITICAL)  # Dask's tracebacks would bury our one message.
        try:
            client = distributed.Client(self.scheduler, timeout=_SCHEDULER_TIMEOUT)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {self.scheduler}: {error}"
            ) from None
        return contextlib.closing(client)

    def _deliver(self, table: "pd.DataFrame", title: str, output: Output) -> None:
        from conftube._report.answer import Answer, Section

        blocks = _rates_by_test(table) if "rate" in table else [table]
        content = {"study": table}
        if "cutoffs" in table.attrs:
            blocks.append(f"Cutoffs of the tests: {table.attrs['cutoffs']}.")
            content["cutoffs"] = table.attrs["cutoffs"]
        answer = Answer(
            title,
            sentences=[],
            cautions=table.attrs.get("cautions", []),
            sections=[Section(title, blocks)],
            picture=lambda: ct.study.plot(table),
            methods=[f"Data sets were simulated with seed {self.seed}."],
        )
        output.deliver(answer, lambda: content, lambda: table)


def _rates_by_test(table: "pd.DataFrame") -> list[Any]:
    """A table of rejection rates with a column for each of the four tests, and a note on it."""
    settings = [name for name in table.columns if name not in ("test", "rate", "stderr")]
    wide = table.pivot_table(values="rate", index=settings, columns="test", sort=False)
    wide = wide.round(4).reset_index().rename_axis(columns=None)
    return [wide, f"Rejection rates; standard errors are at most {table['stderr'].max():.2g}."]


def _pilot_fit(file: str | None, formula: str | None, source: Input) -> "ct.Fit | None":
    if file is None:
        if source != Input():
            warn_of_unused(
                "--weights and the options for reading a table need a file of pilot data."
            )
        return None
    if formula is None:
        raise InputError("Give a formula after the file.")
    return source.fit(file, formula)


@grouped
def levels(
    file: PilotFile = None,
    formula: PilotFormula = None,
    *,
    rows: Annotated[
        str,
        Option(
            metavar="N",
            help="Give each data set this many rows, or a list of counts. Pilot data set it "
            "instead.",
        ),
    ] = "300",
    responses: Annotated[
        str,
        Option(
            metavar="P",
            help="Simulate this many responses, or a list of counts. Pilot data set it instead.",
        ),
    ] = "10",
    terms: Annotated[
        str,
        Option(
            metavar="K",
            help="Give the model this many coefficients, counting the intercept, or a list of "
            "counts. Pilot data set it instead.",
        ),
    ] = "10",
    errors: Errors = "normal",
    null: Annotated[
        bool,
        Option(
            "--null/--no-null",
            help="Make every true slope zero; with --no-null, some are not zero.",
        ),
    ] = True,
    alpha: Alpha = "0.05",
    execution: Execution,
    output: Output,
    source: Input,
) -> None:
    """Estimate how often the four multivariate tests reject.

    \b
    Example:
      conftube study levels --rows 300,600 --errors normal,lognormal --runs 5000
    """
    output.check(file, execution.checkpoint)
    execution.run(
        ct.study.levels,
        output,
        rows=numbers(rows, "--rows"),
        responses=numbers(responses, "--responses"),
        terms=numbers(terms, "--terms"),
        alpha=numbers(alpha, "--alpha"),
        errors=errors.split(","),
        null=null,
        design=_pilot_fit(file, formula, source),
    )


@grouped
def coverage(
    file: File,
    formula: Formula,
    *,
    over: Over = None,
    level: Annotated[
        str,
        Option(
            metavar="FLOAT",
            help="Use this nominal confidence level, between 0 and 1, or a list of them.",
        ),
    ] = "0.95",
    errors: Errors = "normal",
    kind: Annotated[
        Choice,
        Option(
            help="Choose what to study: band (over the domain), region or nonparametric (a joint "
            "region at one point), or a list of them."
        ),
    ] = "band",
    side: Annotated[
        Choice, Option(help="Choose the band's limits: both, lower or upper, or a list of them.")
    ] = "both",
    future: Future = None,
    shape: Annotated[
        Choice, Option(help="Choose the band's shape: hyperbolic or constant, or a list of both.")
    ] = "hyperbolic",
    at: Annotated[
        list[str] | None,
        Option(
            metavar="POINTS",
            help="Study a region at this point, given as in wt=3 or in a file; the default is the "
            "most central row. Repeat the option for each covariate.",
        ),
    ] = None,
    critical: Annotated[
        str | None,
        Option(
            metavar="FLOAT",
            help="Try this critical value, or a list of them, instead of the computed one.",
        ),
    ] = None,
    spread: Annotated[
        str | None,
        Option(
            metavar="RULE",
            help="Simulate unequal variances, with each row's relative standard deviation given by "
            "a rule such as 1+x.",
        ),
    ] = None,
    cluster: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Simulate correlated errors for rows that have the same value in this column.",
        ),
    ] = None,
    correlation: Annotated[
        float,
        Option(help="Give the errors within a --cluster this correlation, from 0 to below 1."),
    ] = 0.5,
    execution: Execution,
    output: Output,
    source: Input,
) -> None:
    """Estimate the true coverage of a band, tube or region.

    The fit to the data is taken as the truth. The study also gives the mean width.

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
        critical=numbers(critical, "--critical") if critical else critical,
    )


@grouped
def power(
    file: PilotFile = None,
    formula: PilotFormula = None,
    *,
    hypothesis: Annotated[
        list[str] | None,
        Option(
            help='Test this hypothesis: a term, or an equation such as "a = b". Repeat the option '
            "to test several together. By default, all the slopes are tested."
        ),
    ] = None,
    rows: Annotated[
        str | None,
        Option(metavar="N", help="Find the power with this many rows, or with a list of counts."),
    ] = None,
    target: Annotated[
        str | None,
        Option(
            metavar="FLOAT",
            help="Find the fewest rows that give this power, between 0 and 1, or each of a list.",
        ),
    ] = None,
    width: Annotated[
        str | None,
        Option(
            metavar="FLOAT",
            help="Find the fewest rows with which the band is expected to be nowhere wider than "
            "this, or than each of a list.",
        ),
    ] = None,
    over: Annotated[
        list[str] | None,
        Option(
            metavar="DOMAIN",
            help=f"Judge --width over this domain; the default is observed. {DOMAIN_FORMS}",
        ),
    ] = None,
    alpha: Alpha = "0.05",
    effect: Annotated[
        str | None,
        Option(
            metavar="ROOTS",
            help="State the effect size instead of giving pilot data: a list of the roots of the "
            "noncentrality per row, which for one response is Cohen's f squared.",
        ),
    ] = None,
    responses: Annotated[
        int, Option(help="Assume this many responses, together with --effect.")
    ] = 1,
    rank: Annotated[
        int,
        Option(
            help="Assume a hypothesis with this many degrees of freedom, together with --effect."
        ),
    ] = 1,
    terms: Annotated[
        int | None,
        Option(
            help="Assume a model with this many coefficients, counting the intercept, together "
            "with --effect."
        ),
    ] = None,
    execution: Execution,
    output: Output,
    source: Input,
) -> None:
    """Estimate power, or the sample size for a power or a width.

    \b
    Examples:
      conftube study power examples/mtcars.csv "mpg ~ wt + drat" --hypothesis drat --target 0.8
      conftube study power --effect 0.1 --responses 3 --rank 2 --rows 50,100,200
    """
    output.check(file, execution.checkpoint, *(over or []))
    fit = _pilot_fit(file, formula, source)
    if over and (fit is None or width is None):
        warn_of_unused("--over is the domain of a band, so it needs pilot data and --width.")
    texts = {"rows": rows, "target": target, "width": width, "alpha": alpha, "effect": effect}
    lists = {name: numbers(text, f"--{name}") for name, text in texts.items() if text is not None}
    execution.run(
        ct.study.power,
        output,
        design=fit,
        hypothesis=one_or_several(hypothesis),
        **lists,
        responses=responses,
        rank=rank,
        terms=terms,
        over=read_over(over, source, fit) if over and fit is not None else "observed",
    )
