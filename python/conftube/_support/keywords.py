"""Helpers for the public methods that take many keyword arguments."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

from conftube._support import checks

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def suggesting(
    options: Sequence[str],
) -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """A decorator that turns a misspelt keyword into an InputError, in place of a TypeError.

    The message lists `options`, and suggests the nearest of them. The function keeps its
    signature for `help`, for editors and for type checkers.
    """

    def decorate(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
        accepted = frozenset(inspect.signature(function).parameters)

        @functools.wraps(function)
        def checked(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
            for name in kwargs:
                if name not in accepted:
                    raise checks.unknown("option", name, options)
            return function(*args, **kwargs)

        return checked

    return decorate


def without_defaults(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the keyword arguments that differ from the function's defaults."""
    parameters = inspect.signature(function).parameters
    return {
        name: value
        for name, value in keywords.items()
        if not _is_default(value, parameters[name].default)
    }


def _is_default(value: Any, default: Any) -> bool:
    # The types are compared first, so that 1 does not pass for True, and no array meets ==.
    return type(value) is type(default) and value == default
