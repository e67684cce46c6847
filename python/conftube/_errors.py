"""The package's one exception and its one warning, and the functions that issue the warning."""

import os
import sys
import warnings


class InputError(ValueError):
    """Raised for an argument, a formula or a table that conftube cannot use.

    The message names the cause and says what to do about it. This is a subclass of
    ``ValueError``, so code that catches that catches this too.

    Examples
    --------
    >>> import conftube as ct
    >>> try:
    ...     ct.largest_root(p=0, m=2, n=10)
    ... except ct.InputError as error:
    ...     print(error)
    p must be a whole number of at least 1; got 0.
    """

    # Tracebacks then show the name under which users import the class.
    __module__ = "conftube"


class UnsupportedError(InputError):
    """The refusal of one quantity or test, to which the fit's covariance gives no honest error.

    A table of many tests, or a report, catches it and goes on with the rest.
    """


class ConftubeWarning(UserWarning):
    """Warns of input that is doubtful but usable, such as a prediction far outside the data.

    This is a subclass of ``UserWarning``. To silence it, call
    ``warnings.simplefilter("ignore", ct.ConftubeWarning)``; with ``"error"`` it stops the program.

    Examples
    --------
    >>> import warnings
    >>> import conftube as ct
    >>> fit = ct.fit("y ~ x", {"x": [1, 2, 3, 4, 5], "y": [2.1, 2.9, 4.2, 4.8, 6.3]})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ct.ConftubeWarning)
    ...     prediction = fit.predict({"x": 50})
    >>> print(caught[0].message)
    Predicting at x = 50 is extrapolation: ...
    """

    __module__ = "conftube"


def warn(message: str) -> None:
    """Issues a ConftubeWarning at the user's own line, however deep in the package it arose."""
    package_folder = os.path.dirname(__file__) + os.sep
    frame = sys._getframe()  # noqa: SLF001
    stack_level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package_folder):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, ConftubeWarning, stacklevel=stack_level)


def warn_of_unused(reason: str) -> None:
    """Warns of an argument that changes nothing. The call still gives its usual result."""
    warn(f"An argument has no effect: {reason}")
