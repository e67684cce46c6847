"""Names an argument in the words of whoever is calling: Python's, or the command line's.

A message is made from these parts when it is needed, so a finished message is never rewritten. The
user's own text in it, such as a column that is called "level=", therefore stays as it is.
"""

import shlex

# Whether this process is the conftube command.
_on_command_line = False


def use_flags() -> None:
    """Makes messages name flags from now on. The command calls this when it starts."""
    global _on_command_line
    _on_command_line = True


def argument(name: str, value: str | float | None = None) -> str:
    """Returns "cov='HC3'" or "--cov HC3", and without a value "cov=" or "--cov"."""
    if not _on_command_line:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = "--" + name.replace("_", "-")
    return flag if value is None else f"{flag} {shlex.quote(str(value))}"


def either(python: str, command: str) -> str:
    """Returns the caller's words, for advice whose flags do not simply mirror the arguments."""
    return command if _on_command_line else python
