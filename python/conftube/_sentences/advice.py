"""Rewrites advice for users of the command line.

Errors and cautions are written once, for Python: "Use cov='HC3'." When conftube runs as a command,
`for_this_interface` turns that into "Use --cov HC3." A message that names an argument in a new
way may need an entry here.
"""

import re
import shlex

# Whether this process is the conftube command.
_on_command_line = False

# Whole phrases, for advice whose flags do not simply mirror the arguments. They are replaced in
# this order, before any single argument.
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

# The arguments that are rewritten as a flag of the same name.
_ARGUMENT_NAMES = (
    "above|approx|at|average|batch|below|by|cluster|content|control|cov|critical|draws|family|"
    "fill_down|future|level|link|lower|method|missing|over|pairs|scale|shape|side|slope|subject|"
    "text|tol|trials|type|upper|weight|weights|within"
)

_ARGUMENT = re.compile(
    r"(?<![\w.-])"  # not the end of a longer name or of a flag
    r"(?<!--over )"  # nor a covariate's name, as in "--over level=3"
    rf"(?P<name>{_ARGUMENT_NAMES})="
    r"(?P<value>"
    r"'[^']*'"  # a string in single quotes
    r'|"[^"]*"'  # or in double quotes
    r"|None"
    r"|[\d.e-]*\d"  # a number, without the full stop that may follow it
    # No message has this line break, so "at={name: value}" is left to _PHRASES.
    r"|\{name:\n    value\}"
    r"|(?![\w\[])"  # or nothing, as in "Give weights=."
    r")"
)


def use_flags() -> None:
    """Make `for_this_interface` name flags from now on. The command calls this when it starts."""
    global _on_command_line
    _on_command_line = True


def for_this_interface(text: str) -> str:
    """Return the text unchanged in Python, and with flags for arguments on the command line."""
    if not _on_command_line:
        return text
    for phrase, replacement in _PHRASES.items():
        text = text.replace(phrase, replacement)
    return _ARGUMENT.sub(_as_flag, text)


def _as_flag(argument: re.Match[str]) -> str:
    flag = "--" + argument["name"].replace("_", "-")
    value = argument["value"].strip("'\"")
    if not value:
        return flag
    return f"{flag} {shlex.quote(value)}"
