"""Helpers that put off slow imports until their first use, and make them cheaper."""

import gc
import importlib
import sys
from collections.abc import Callable
from typing import Any


def import_quickly(module: str) -> Any:
    """Import a module with the garbage collector paused, because a large import makes many objects and no garbage."""
    if module in sys.modules:
        return importlib.import_module(module)
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        if not gc.get_freeze_count():
            # This moves the new objects straight to the oldest generation, which spares two collections of them.
            gc.freeze()
            gc.unfreeze()
        if was_collecting:
            gc.enable()


def lazy_names(package: str, exports: dict[str, list[str]]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a `__getattr__` and a `__dir__` for `package`, with which each name is imported on its first use.

    `exports` maps each module, given relative to the package as in ".io.plots", to the names that it provides.
    """
    module_of = {name: module for module, names in exports.items() for name in names}

    def get_attribute(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_quickly(package + module_of[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    def list_attributes() -> list[str]:
        return sorted({*vars(sys.modules[package]), *module_of})

    return get_attribute, list_attributes
