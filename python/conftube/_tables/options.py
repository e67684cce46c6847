"""What the user says about a file, and what the reader had to guess about it."""

import codecs
from dataclasses import dataclass, field
from typing import Any

from conftube._errors import InputError
from conftube._support import checks

# Stands in place of a separator for columns of fixed width.
ALIGNED = "aligned"

# Separators that are awkward to type in a shell may be given by name.
_SEPARATORS_BY_NAME = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass
class Reading:
    """The state of one reading of a table: its options, and what has been found out so far.

    The options are those of `read_table`, which describes them. None means "guess".
    """

    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    dayfirst: bool | None = None
    # These three may be given as one value or several. They are stored as lists of strings.
    missing: Any = ()
    text: Any = ()
    fill_down: Any = ()

    # What was guessed, in words, in the order in which it was guessed.
    guesses: list[str] = field(default_factory=list, init=False)
    # For each column that can be read two ways, the error for whoever wants to use it.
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
        self.missing = _as_strings(self.missing)
        self.text = _as_strings(self.text)
        self.fill_down = _as_strings(self.fill_down)
        if self.sep is not None:
            self.sep = _checked_separator(self.sep)
        if self.encoding is not None:
            _check_encoding(self.encoding)

    def guess(self, what: str, option: str = "") -> None:
        """Records a guess, once, with the name of the command-line option that overrides it."""
        line = f"{what} (--{option})" if option else what
        if line not in self.guesses:
            self.guesses.append(line)


def _as_strings(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        return [str(given)]
    return [str(item) for item in given]


def _checked_separator(given: str) -> str:
    separator = _SEPARATORS_BY_NAME.get(given, given)
    if separator != ALIGNED and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(
            f"sep must be one character, 'tab', 'space' or 'aligned'; got {separator!r}."
        )
    return separator


def _check_encoding(encoding: str) -> None:
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)  # This refuses codecs that are not for text, such as "hex".
    except LookupError:
        raise InputError(f"There is no text encoding '{encoding}'.") from None
