"""The arguments and options that several commands share, each as a type with its help."""

from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Option

# An option whose value is one of a fixed set. typer must take it as plain text or a plain number,
# so that the library checks it and words the error. The type checker is told nothing about it, and
# so lets it pass to a parameter that is a `Literal`.
if TYPE_CHECKING:
    Choice: TypeAlias = Any
    NumberChoice: TypeAlias = Any
else:
    Choice = str
    NumberChoice = int

DOMAIN_FORMS = (
    "Give a range (wt=2:4, or wt=2: for an open end), one value (am=1) or some levels (cyl=4,6), "
    "and repeat the option for each covariate. Or give a whole domain: observed for the ranges of "
    "the data, ellipsoid=1.9 for a Mahalanobis radius, or points=FILE for a table of points."
)

File = Annotated[
    str,
    Argument(metavar="FILE", help="Read the data from this file, or from standard input for -."),
]
Formula = Annotated[
    str,
    Argument(
        metavar="FORMULA", help='Fit this model, which is written as in "y1 + y2 ~ x + C(g)".'
    ),
]
Over = Annotated[
    list[str] | None,
    Option(
        metavar="DOMAIN",
        help=f"Limit the covariates to this domain; by default they have no limits. {DOMAIN_FORMS}",
    ),
]
Level = Annotated[float, Option(help="Use this confidence level, between 0 and 1.")]
Side = Annotated[
    Choice, Option(help="Choose which limits to give: both, or only the lower or the upper one.")
]
Future = Annotated[
    int | None,
    Option(
        metavar="M",
        help="Give prediction limits for the mean of M new cases; 1 is for a single new case.",
    ),
]
Shape = Annotated[
    Choice,
    Option(
        help="Choose the band's shape: hyperbolic, whose width follows the standard error, or "
        "constant, which is equally wide everywhere."
    ),
]
Tol = Annotated[
    float,
    Option(
        help="Simulate a critical value until its standard error is below this positive number."
    ),
]
Seed = Annotated[
    int, Option(help="Seed the random draws with this whole number, so that they can be repeated.")
]
Threads = Annotated[
    int | None, Option(help="Use this many threads; by default, there is one for each core.")
]
At = Annotated[
    list[str] | None,
    Option(
        metavar="POINTS",
        help="Give the limits at these points: a file with a column for each covariate, or values "
        "such as wt=2,3,4. Repeat the option for each covariate.",
    ),
]
Robust = Annotated[
    bool,
    Option("--robust", help="Set outlying rows aside, and base the inference on the bootstrap."),
]
Json = Annotated[bool, Option("--json", help="Print the results as strict JSON instead of text.")]
Report = Annotated[
    str | None, Option(metavar="FILE", help="Write the answer as a web page to this .html file.")
]
Average = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Average over this covariate. Repeat the option for several."),
]
Pointwise = Annotated[
    bool,
    Option("--pointwise", help="Give limits that hold at each point alone, not at all at once."),
]
Weight = Annotated[
    str | None,
    Option(
        help="Give a new case this weight after a weighted fit: a positive number, a column of the "
        "points, or a rule such as 1/x^2."
    ),
]
Scale = Annotated[
    Choice | None,
    Option(
        help="Choose the response's scale: formula, the default, keeps a transformation such as "
        "log(y), and original undoes it."
    ),
]
Along = Annotated[
    str | None,
    Option(metavar="COLUMN", help="Put this covariate on the picture's horizontal axis."),
]
