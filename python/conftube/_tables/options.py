"""What the user says about a file, and what had to be guessed."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from conftube._errors import InputError
from conftube._support import checks

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def _texts(given: Any) -> list[str]:
    several = hasattr(given, "__iter__") and not isinstance(given, str)
    return [str(each) for each in (given if several else [] if given is None else [given])]


@dataclass
class Reading:
    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    dayfirst: bool | None = None
    missing: Sequence[Any] = ()
    text: Sequence[str] = ()
    fill_down: Sequence[str] = ()

    guesses: list[str] = field(default_factory=list, init=False)
    # For each column that can be read two ways, what to tell whoever wants to use it.
    doubts: dict[str, str] = field(default_factory=dict, init=False)
    # For each column in which two texts became one number, what to tell whoever makes it a factor.
    merged: dict[str, str] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            checks.choice(self.decimal, "decimal", (".", ","))
        if self.header is not None:
            self.header = checks.whole(self.header, "header", 0)
        if self.footer is not None:
            self.footer = checks.whole(self.footer, "footer", 0)
        self.missing, self.text, self.fill_down = map(
            _texts, (self.missing, self.text, self.fill_down)
        )
        if self.sep is not None:
            self.sep = _SEPARATOR_NAMES.get(self.sep, self.sep)
            if self.sep != "aligned" and (len(self.sep) != 1 or self.sep in '"\r\n'):
                raise InputError(
                    f"sep must be one character, 'tab', 'space' or 'aligned'; got {self.sep!r}."
                )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except LookupError:
                raise InputError(f"There is no text encoding '{self.encoding}'.") from None

    def guess(self, what: str, option: str = "") -> None:
        line = f"{what} (--{option})" if option else what
        if line not in self.guesses:
            self.guesses.append(line)
