"""The reference page of the command line, made from the commands' own help."""

import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from conftube._cli import app

# An option that at least this many commands take, with one meaning, is described only once.
SHARED_BY = 6

INTRODUCTION = """\
# Commands

`conftube COMMAND --help` prints the same in a terminal. [Files, tables and formulas](data.md)
describes what the commands read and write. A command exits with status 2 after bad input."""
TABLE_HEAD = "| Argument | Meaning | Default |\n| --- | --- | --- |"


def _commands(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def _is_option(parameter: Any) -> bool:
    return parameter.param_type_name == "option"


def _spelling(parameter: Any) -> str:
    """The argument as a user types it, such as FILE or --seed SEED."""
    placeholder = parameter.metavar or parameter.name.upper()
    if not _is_option(parameter):
        return placeholder
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    return f"{flags} {parameter.metavar or parameter.opts[0].lstrip('-').upper()}"


def _escaped(text: str) -> str:
    """Help is plain text, in which Markdown must not find emphasis, tags or a table's bars."""
    text = re.sub(r"([*|])", r"\\\1", " ".join(text.split())).replace("<", "&lt;")
    return re.sub(r"--[a-z][\w-]*", r"`\g<0>`", text, flags=re.IGNORECASE)


def _row(parameter: Any) -> str:
    default = ""
    if parameter.required:
        default = "required"
    elif parameter.default is True:  # the first of a pair of flags, such as --null and --no-null
        default = f"`{parameter.opts[0]}`"
    elif parameter.default is not None and parameter.default is not False:
        default = f"`{parameter.default}`"
    return f"| `{_spelling(parameter)}` | {_escaped(parameter.help or '')} | {default} |"


def _description(command: Any) -> list[str]:
    """The paragraphs of a command's help. One that starts with a backspace is set as typed."""
    blocks = []
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        if paragraph.startswith("\b"):
            heading, *lines = paragraph.splitlines()[1:]
            example = textwrap.dedent("\n".join(lines))
            blocks += [_escaped(heading), f"```sh\n{example}\n```"]
        else:
            blocks.append(_escaped(paragraph))
    return blocks


def _section(name: str, command: Any, shared_rows: list[str]) -> list[str]:
    arguments = [_spelling(parameter) for parameter in command.params if not _is_option(parameter)]
    usage = " ".join([name, *arguments, "[OPTIONS]"])
    rows = [_row(parameter) for parameter in command.params if _row(parameter) not in shared_rows]
    blocks = [f"## `{name}`", f"```text\n{usage}\n```", *_description(command)]
    blocks.append("\n".join([TABLE_HEAD, *rows]))
    shared = [parameter for parameter in command.params if _row(parameter) in shared_rows]
    if shared:
        flags = ", ".join(f"`{parameter.opts[0]}`" for parameter in shared)
        blocks.append(f"It also takes these [shared options](#shared-options): {flags}.")
    return blocks


def commands_page() -> str:
    commands = dict(_commands(get_command(app), "conftube"))
    parameters = [parameter for command in commands.values() for parameter in command.params]
    uses = Counter(_row(parameter) for parameter in parameters if _is_option(parameter))
    shared_rows = [row for row, count in uses.items() if count >= SHARED_BY]

    contents = ["| Command | What it does |", "| --- | --- |"]
    for name, command in commands.items():
        contents.append(f"| [`{name}`](#{name.replace(' ', '-')}) | {_description(command)[0]} |")
    blocks = [INTRODUCTION, "\n".join(contents)]
    for name, command in commands.items():
        blocks += _section(name, command, shared_rows)
    blocks += ["## Shared options", "\n".join([TABLE_HEAD, *shared_rows])]
    return "\n\n".join(blocks) + "\n"
