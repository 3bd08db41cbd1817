"""Imports of optional packages."""

from importlib import import_module
from types import ModuleType


def import_optional(module: str, extra: str) -> ModuleType:
    """Import a module, or raise an error that names the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which could not be imported. Install it, or the "
            f"extra skbayests[{extra}]: pip install '.[{extra}]' in a clone."
        ) from error
