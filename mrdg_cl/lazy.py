"""Importing what is slow only when it is first used."""

import gc
import importlib
import sys
from collections.abc import Callable
from typing import Any


def import_quickly(module: str) -> Any:
    """A large import makes many objects and no garbage, so collecting is paused meanwhile."""
    if module in sys.modules:
        return importlib.import_module(module)
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        if not gc.get_freeze_count():
            # They become the oldest generation at once, in place of being searched twice on the way there.
            gc.freeze()
            gc.unfreeze()
        if was_collecting:
            gc.enable()


def lazy_names(package: str, homes: dict[str, list[str]]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `homes` lists the names that each of its modules provides."""
    modules = {name: module for module, names in homes.items() for name in names}

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_quickly(package + modules[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    return find, lambda: sorted({*vars(sys.modules[package]), *modules})
