"""Every relative link of the README and the manual leads to a file, and to a heading of it."""

import json
import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/*.ipynb"))]


@cache
def rendered(page):
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return BeautifulSoup(MarkdownIt().enable("table").render(text), "html.parser")


def anchors(page):
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    headings = rendered(page).find_all(re.compile("^h[1-6]$"))
    counts = Counter(re.sub(r"[^\w\- ]", "", h.get_text().lower()).replace(" ", "-") for h in headings)
    return {f"{name}-{i}" if i else name for name, count in counts.items() for i in range(count)}


def links(page):
    """The file and the anchor of each relative one."""
    for tag in rendered(page).find_all(["a", "img"]):
        url = urlsplit(tag.get("href") or tag["src"])
        if not url.scheme:
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment)


def broken(targets):
    return [
        f"{file.name}#{anchor}"
        for file, anchor in targets
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert not broken(links(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    words = {word for tag in rendered(page).find_all("code") for word in tag.get_text().split()}
    paths = {word for word in words if re.fullmatch(r"(abcmc|configs|scripts|tests|\.ci)/[\w./-]*", word)}
    examples = re.findall(r"`(\S+)`:\s+```python", page.read_text("utf-8"))  # files for the reader to write
    assert not [path for path in paths - set(examples) if not (ROOT / path).exists()]


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path.resolve() / "page.md"
    page.write_text(
        "# A `key`'s use\n\n```sh\n# comment\n```\n\n[a](#a-keys-use) [b](#comment) ![c](gone.png)", "utf-8"
    )
    assert broken(links(page)) == ["page.md#comment", "gone.png#"]
