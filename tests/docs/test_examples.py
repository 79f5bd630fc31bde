"""The manual's Python runs as it is written."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

DOCS = Path(__file__).parents[2] / "docs"


def test_the_notebook_runs(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(DOCS / "notebook.ipynb", as_version=4)
    pictures = pictures_in(notebook)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures_in(notebook) == pictures
    assert sum(pictures) >= 2
    assert not list(tmp_path.iterdir())


def pictures_in(notebook):
    return [
        sum("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
        for cell in notebook.cells
    ]


def test_the_python_page_runs(tmp_path, monkeypatch, blank_figures):
    """But for the blocks marked `py`, which need the reader's files or take minutes."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text("utf-8"), re.DOTALL):
        exec(block, names)
    plt.close("all")
    assert names["run"].converged
    assert names["sampler"].iteration > 0
