"""Reads the domains of --over and the points of --at, as they are typed on a command line."""

import os
import re
from typing import TYPE_CHECKING, Any

import conftube as ct
from conftube._cli.groups import Input
from conftube._cli.values import numbers
from conftube._errors import InputError
from conftube._support.text import Facade, inner

if TYPE_CHECKING:
    from conftube._model.design import Design

# A comma between digits is a decimal comma or a list, and neither makes a range.
_COMMA_BETWEEN_DIGITS = re.compile(r"\d,\d")


def read_over(stated: list[str] | None, source: Input, model: Any) -> Any:
    """The domain that the --over options give, or None if there are none.

    `model` is a fit or its design. Its variables tell a level from a range, and a covariate that is
    called "points" or "ellipsoid" from those keywords.
    """
    if not stated:
        return None
    design = inner(model).data.design if isinstance(model, Facade) else model
    box: dict[str, Any] = {}
    for text in stated:
        name, equals, values = (part.strip() for part in text.partition("="))
        is_keyword = name in ("ellipsoid", "points") and name not in design.variables
        if text == "observed" or is_keyword:
            if len(stated) > 1:
                raise InputError(
                    f"--over {text} is a whole domain, and cannot be joined with another --over."
                )
            return _whole_domain(name, values, source)

        if not equals or not values:
            raise InputError(
                f"Cannot read --over {text}. Write wt=2:4, am=1, cyl=4,6, observed, ellipsoid=1.9 "
                "or points=FILE."
            )
        if name in box:
            raise InputError(f"--over names '{name}' twice.")
        box[name] = _side_of_box(name, values, design)
    return ct.Box(box)


def _whole_domain(keyword: str, argument: str, source: Input) -> Any:
    if keyword == "ellipsoid":
        return ct.Ellipsoid(numbers(argument, "--over ellipsoid=")[0])
    if keyword == "points":
        return ct.Points(source.read_other(argument))
    return "observed"


def _side_of_box(name: str, text: str, design: "Design") -> Any:
    """A factor's levels, or a covariate's two ends or one value. `Box` converts the texts."""
    variable = design.variables.get(name)
    if variable is not None and variable.levels is not None:
        if text in map(str, variable.levels):  # A level may have a comma in it.
            return [text]
        return [level.strip() for level in text.split(",")]

    if _COMMA_BETWEEN_DIGITS.search(text):
        raise InputError(
            f"'{name}' is a number: write a range as {name}=2:4, with decimal points, or list "
            "values with --over points=FILE."
        )
    # Two points may stand for the colon, which is needed where the ends are times of day.
    ends = text.split(".." if ".." in text else ":")
    if len(ends) != 2:
        return text
    return tuple(end.strip() or None for end in ends)


def read_at(stated: list[str] | None, source: Input) -> Any:
    """The points that the --at options give, or None if there are none.

    They are a file, or lists such as "wt=2,3,hp=100,150", which are the columns of a table. A
    single value serves for every point.
    """
    if not stated:
        return None
    if len(stated) == 1 and ("=" not in stated[0] or os.path.exists(stated[0])):
        return source.read_other(stated[0])

    columns: dict[str, list[str]] = {}
    for text in stated:
        items = text.split(",")
        if "=" not in items[0]:
            raise InputError(f"Cannot read --at {text}. Give one file, or values such as wt=2,3,4.")
        for item in items:
            value = item
            if "=" in item:  # This starts a column, which the items without a name continue.
                name, _, value = item.partition("=")
            columns.setdefault(name.strip(), []).append(value.strip())
    return {name: values if len(values) > 1 else values[0] for name, values in columns.items()}
