"""Packages that load their contents at first use.

pytest imports our plugin, and so these packages, in every project that has us installed.
"""

import importlib
import sys
from collections.abc import Callable
from typing import Any


def load_on_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return `__getattr__` and `__dir__` for a package whose names are in its `_public`."""
    names = vars(sys.modules[package])

    def load() -> dict[str, Any]:
        public = importlib.import_module(f"{package}._public")
        for name in ("__all__", *public.__all__):
            # A program's tests may have patched it.
            names.setdefault(name, getattr(public, name))
        return names

    def get(name: str) -> Any:
        if (name == "__all__" or not name.startswith("_")) and name in load():
            return names[name]
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get, lambda: sorted(load())
