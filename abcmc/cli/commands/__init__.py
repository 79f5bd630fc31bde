"""Each module here attaches its commands. They import what they need when they run, so that `--help` is quick."""

from importlib import import_module
from pkgutil import iter_modules

from abcmc.cli.app import app

# `--help` lists commands in the order that they are attached, and those that make runs come first.
for _module in ("runs", *(found.name for found in iter_modules(__path__))):
    import_module(f"{__name__}.{_module}")

__all__ = ["app"]
