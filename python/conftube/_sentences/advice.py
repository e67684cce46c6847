"""Advice in the words of the front door in use: arguments in Python, flags on the command line."""

import re
import shlex

_flags = False

_NAMES = (
    "above|at|average|batch|below|by|cluster|content|control|cov|critical|draws|family|future|level|link|lower|method|missing|"
    "over|pairs|scale|shape|side|subject|text|fill_down|tol|trials|type|upper|weights?|within|approx|slope"
)
_ARGUMENT = re.compile(
    rf"""(?<![\w.-])(?<!--over )({_NAMES})=('[^']*'|"[^"]*"|None|[\d.e-]*\d|\{{name:
    value\}}|(?![\w\[]))"""
)
_PHRASES = {
    "simultaneous=False": "--pointwise",
    "simultaneous=True": "--simultaneous",
    "Pin the others in the Box, or with at={name: value}.": (
        "Pin the others with --over NAME=VALUE, or use --meets."
    ),
    "Pin the others with at={name: value}.": "Pin the others with --over NAME=VALUE.",
    "fit.band(method='bootstrap')": "conftube band --robust",
    "fit.bootstrap(), or ": "",
    "fit.region(method='nonparametric')": "conftube predict --region nonparametric",
    "fit.region(point, content=)": "conftube predict --region normal --content",
    "read .at() instead": "read the table instead",
    "use Points": "use --over points=FILE",
    "Use a Box": "Give ranges with --over",
    "a Box for their domain": "ranges for their domain",
    "use over=None": "leave --over out",
}


def use_flags() -> None:
    global _flags
    _flags = True


def spoken(text: str) -> str:
    if not _flags:
        return text
    for phrase, flag in _PHRASES.items():
        text = text.replace(phrase, flag)
    return _ARGUMENT.sub(_as_flag, text)


def _as_flag(found: re.Match[str]) -> str:
    value = found[2].strip("'\"")
    return f"--{found[1].replace('_', '-')}{' ' + shlex.quote(value) if value else ''}"
