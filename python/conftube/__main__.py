"""Runs the command line, with one message for bad input and no traceback for Ctrl-C."""

import os
import sys
import warnings
from typing import Any

from conftube._errors import ConftubeWarning, InputError
from conftube._support.interface import use_flags
from conftube._support.text import printable

# The exit statuses. The first is also what typer gives for a wrong option. The others are what a
# shell reports for a program that is ended by a signal: 128 plus the number of SIGINT or SIGPIPE.
_EXIT_ERROR = 2
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141


def main() -> None:
    _prepare_terminal()
    try:
        _run_command()
    except InputError as error:
        _say("Error", error)
        sys.exit(_EXIT_ERROR)
    except MemoryError:
        _say("Error", "There is not enough memory. Use fewer rows, terms or draws.")
        sys.exit(_EXIT_ERROR)
    except KeyboardInterrupt:
        sys.exit(_EXIT_INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        sys.exit(_EXIT_BROKEN_PIPE)
    except OSError as error:
        _say("Error", f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
        _discard_output()
        sys.exit(_EXIT_ERROR)


def _prepare_terminal() -> None:
    use_flags()  # Advice then names flags, such as --side, and not Python's arguments.
    os.environ["MPLBACKEND"] = "agg"  # Pictures go to files, so no window is needed.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A character that the terminal lacks is escaped, and does not end the command.
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: _say("Warning", message)
    warnings.simplefilter("once", ConftubeWarning)


def _run_command() -> None:
    try:
        from conftube._cli import app  # imported here, so that Ctrl-C is handled during it too

        app(prog_name="conftube")
    finally:
        sys.stdout.flush()  # A full disk or a closed pipe must show while it can still be handled.


def _say(kind: str, message: Any) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def _discard_output() -> None:
    """Keeps Python's own flush at exit from failing again and printing a second error."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == "__main__":
    main()
