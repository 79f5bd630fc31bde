import runpy
from pathlib import Path

import abcmc

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "api_reference.py"))


def test_the_page_is_current():
    assert SCRIPT["PAGE"].read_text("utf-8") == SCRIPT["reference"](), "Run scripts/api-reference."


def test_every_public_name_is_in_it():
    page = SCRIPT["reference"]().replace("### class ", "### ")
    assert [name for name in abcmc.__all__ if f"### {name}\n" not in page] == ["__version__"]


def test_arguments_become_a_table():
    docstring = "Add.\n\nArgs:\n    a: One,\n        or |two|.\n    **b: More: any.\n\nReturns:\n    The sum."
    assert SCRIPT["markdown"](docstring).splitlines()[4:] == [
        r"| `a` | One, or \|two\|. |",
        "| `**b` | More: any. |",
        "",
        "**Returns:** The sum.",
    ]
