"""Domains and points, as they are typed on a command line."""

import os
import re
from typing import Any

import conftube as ct
from conftube._cli.options import Input, numbers
from conftube._errors import InputError
from conftube._support.text import Facade, inner


def read_over(stated: list[str] | None, source: Input, model: Any) -> Any:
    """A fit or its design tells a covariate called "points" from the keyword, and a level from a
    range."""
    design = inner(model).data.design if isinstance(model, Facade) else model
    if not stated:
        return None
    factors = {name: v.levels for name, v in design.variables.items() if v.levels is not None}
    ranges: dict[str, Any] = {}
    for text in stated:
        name, equals, value = (part.strip() for part in text.partition("="))
        if text == "observed" or (name in ("ellipsoid", "points") and name not in design.variables):
            if len(stated) > 1:
                raise InputError(
                    f"--over {text} is a whole domain, and cannot be joined with another --over."
                )
            if name == "ellipsoid":
                return ct.Ellipsoid(numbers(value, "--over ellipsoid=")[0])
            return "observed" if text == "observed" else ct.Points(source.read(value, False))
        if not (equals and value):
            raise InputError(
                f"Cannot read --over {text}. Write wt=2:4, am=1, cyl=4,6, observed, ellipsoid=1.9 "
                "or points=FILE."
            )
        if name in ranges:
            raise InputError(f"--over names '{name}' twice.")
        ends = value.split("..") if ".." in value else value.split(":")
        if name in factors:
            ranges[name] = (
                [value]
                if value in map(str, factors[name])
                else [each.strip() for each in value.split(",")]
            )
        elif re.search(r"\d,\d", value):
            raise InputError(
                f"'{name}' is a number: write a range as {name}=2:4, with decimal points, or list "
                "values with --over points=FILE."
            )
        else:
            ranges[name] = tuple(end.strip() or None for end in ends) if len(ends) == 2 else value
    return ct.Box(ranges)


def read_at(stated: list[str] | None, source: Input) -> Any:
    """A file, or lists of values that are read side by side; one value serves every point."""
    if not stated:
        return None
    if len(stated) == 1 and ("=" not in stated[0] or os.path.exists(stated[0])):
        return source.read(stated[0], False)
    columns: dict[str, list[str]] = {}
    for text in stated:
        if "=" not in text.split(",")[0]:
            raise InputError(f"Cannot read --at {text}. Give one file, or values such as wt=2,3,4.")
        for piece in text.split(","):
            if "=" in piece:
                name, _, piece = piece.partition("=")
            columns.setdefault(name.strip(), []).append(piece.strip())
    return {name: values if len(values) > 1 else values[0] for name, values in columns.items()}


def read_limits(stated: list[str]) -> dict[str, tuple[float | None, float | None]]:
    """From "conv=80:" and "act=55:60"."""
    found = {}
    for text in stated:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or value.count(":") != 1 or name in found:
            raise InputError(
                f"Cannot read --meets {text}. Name each response once, as in conv=80: or act=55:60."
            )
        low, high = (
            numbers(end, "--meets")[0] if end.strip() else None for end in value.split(":")
        )
        found[name] = (low, high)
    return found
