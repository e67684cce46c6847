"""The one error and the one warning."""

import os
import sys
import warnings


class InputError(ValueError):
    """Something that the caller can mend. The message names the cause and says what to do."""

    __module__ = "conftube"


class ConftubeWarning(UserWarning):
    """Input that is doubtful but usable."""

    __module__ = "conftube"


def warn(message: str) -> None:
    """Warns at the caller's own line, however deep in the package the doubt arose."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConftubeWarning, stacklevel=level)
