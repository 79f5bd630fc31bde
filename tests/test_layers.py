"""Imports run one way. Those inside functions count, and so do those that only the type checker follows."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Below the packages of the map: its three that know nothing of pulsars, and the lone modules.
SERVANTS = ("numerics", "parallel", "disk")


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {name_of(path): path for path in (ROOT / "abcmc").rglob("*.py")}


def imported_by(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this test"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from FILES.keys() & {name if name in FILES else node.module for name in names}


@pytest.fixture(scope="module")
def imports():
    return {name: set(imported_by(path.read_text("utf-8"))) for name, path in FILES.items()}


def test_an_import_is_seen_wherever_it_stands():
    source = "def f():\n    from abcmc.tasks import job\n    from abcmc.errors import RunError\n    import os"
    assert set(imported_by(source)) == {"abcmc.tasks.job", "abcmc.errors"}


def test_a_package_imports_only_those_above_it_in_the_map(imports):
    mapped = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs/code.md").read_text("utf-8"), re.MULTILINE)
    assert {*mapped, *SERVANTS} == {path.parent.name for path in ROOT.glob("abcmc/*/__init__.py")}
    # `abcmc` itself hands out the calls of `api`, and `__main__` is the command line.
    ranks = {package: rank for rank, package in enumerate(mapped)}
    ranks |= {"": ranks["api"], "__main__": ranks["cli"]}

    def rank(module):
        return ranks.get(f"{module}.".split(".")[1], -1)

    assert [(name, other) for name, own in imports.items() for other in own if rank(other) > rank(name)] == []


def test_no_modules_import_each_other_in_a_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(FILES)  # its error names the circle
