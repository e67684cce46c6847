"""Optional dependencies."""

import importlib
from types import ModuleType

from conftube._errors import InputError


def need(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.split('.')[0]}, which comes with the extra "
            f"conftube[{extra}]. "
            f'In a checkout, install it with: pip install ".[{extra}]"'
        ) from None
