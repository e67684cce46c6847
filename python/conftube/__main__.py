"""The command line's entry: one message for bad input, and never a traceback for Ctrl-C."""

import os
import sys
import warnings
from typing import Any

from conftube._errors import ConftubeWarning, InputError
from conftube._sentences.advice import spoken, use_flags
from conftube._support.text import printable


def _say(kind: str, message: Any) -> None:
    print(f"{kind}: {printable(spoken(str(message)))}", file=sys.stderr)


def main() -> None:
    use_flags()
    os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: _say("Warning", message)
    warnings.simplefilter("once", ConftubeWarning)
    try:
        try:
            from conftube._cli import app

            app(prog_name="conftube")
        finally:
            sys.stdout.flush()
    except InputError as error:
        _say("Error", error)
        sys.exit(2)
    except MemoryError:
        _say("Error", "There is not enough memory. Use fewer rows, terms or draws.")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # quiets the flush at exit
        sys.exit(141)
    except OSError as error:
        _say("Error", f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(2)


if __name__ == "__main__":
    main()
