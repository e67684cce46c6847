"""Imports an optional dependency when it is first needed, or says how to install it."""

import importlib
from types import ModuleType

from conftube._errors import InputError


def need(module: str, extra: str, purpose: str) -> ModuleType:
    """Return the module, which comes with the extra ``conftube[extra]``.

    `purpose` says what the module is wanted for, and opens the message if it is missing.
    """
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.split(".")[0]
        raise InputError(
            f"{purpose} needs {package}, which comes with the extra conftube[{extra}]. "
            f'In a checkout, install it with: pip install ".[{extra}]"'
        ) from None
