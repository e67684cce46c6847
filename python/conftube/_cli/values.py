"""Reads the small values that are typed on a command line: lists of numbers, names and limits."""

from typing import Any

from conftube._errors import InputError


def numbers(text: str, flag: str) -> list[Any]:
    """The numbers in a text such as "1,2.5,3". Plain digits give an int, as a count needs."""
    try:
        return [int(item) if item.strip().isdecimal() else float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them; got '{text}'.") from None


def names(stated: list[str] | None) -> list[str] | None:
    """The names from an option that is repeated, or that lists them as in "a,b"."""
    if not stated:
        return None
    return [name.strip() for text in stated for name in text.split(",")]


def number_or_text(text: str | None) -> float | str | None:
    """A number if the text is one, and otherwise the text, which may be a name or a rule."""
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return text


def one_or_several(stated: list[str] | None) -> str | list[str] | None:
    """The value of a repeatable option, by itself if it was given only once."""
    if stated and len(stated) == 1:
        return stated[0]
    return stated


def read_specification(stated: list[str]) -> dict[str, tuple[float | None, float | None]]:
    """Each response's lower and upper limit, from texts such as "conv=80:" and "act=55:60"."""
    specification = {}
    for text in stated:
        name, _, limits = (part.strip() for part in text.rpartition("="))
        if not name or limits.count(":") != 1 or name in specification:
            raise InputError(
                f"Cannot read --meets {text}. Name each response once, as in conv=80: or act=55:60."
            )
        lower, upper = limits.split(":")
        specification[name] = (_optional_limit(lower), _optional_limit(upper))
    return specification


def _optional_limit(text: str) -> float | None:
    return numbers(text, "--meets")[0] if text.strip() else None
