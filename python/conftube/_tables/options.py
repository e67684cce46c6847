"""What the user says about a file, and what had to be guessed."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field

from conftube._errors import InputError
from conftube._support import checks

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass
class Reading:
    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    dayfirst: bool | None = None
    missing: Sequence[str] = ()

    guesses: list[str] = field(default_factory=list, init=False)
    # For each column that can be read two ways, what to tell whoever wants to use it.
    doubts: dict[str, str] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            checks.choice(self.decimal, "decimal", (".", ","))
        if self.header is not None:
            self.header = checks.whole(self.header, "header", 0)
        if self.footer is not None:
            self.footer = checks.whole(self.footer, "footer", 0)
        self.missing = (
            [self.missing] if isinstance(self.missing, str) else list(map(str, self.missing))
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
