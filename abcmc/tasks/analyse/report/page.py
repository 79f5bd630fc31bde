"""report.html: one file, with no script and nothing to fetch."""

from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from abcmc.disk.outputs import make_folder, readable, write_text
from abcmc.tasks.analyse.plan import EVIDENCE
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.figures import draw_figures, pulsar_pages
from abcmc.tasks.analyse.report.findings import array_sentence
from abcmc.tasks.analyse.report.support import failed_tests
from abcmc.tasks.analyse.report.tables import noise_table, tables
from abcmc.tasks.analyse.result import REPORT, TABLES, stated
from abcmc.text import printable


def write_report(contents: Contents, config: str) -> None:
    """`config` is the text of the analysis's. The page comes last, so that all that it links to is there."""
    make_folder(contents.folder / TABLES)
    made = tables(contents)
    for table in made.values():
        table.write(contents.folder / TABLES)
    misfits = [
        test for own in (contents.fit.checks.values() if contents.fit else ()) for test in failed_tests(own)
    ]
    page = template("abcmc.tasks.analyse.report", "report.html").render(
        name=contents.folder.resolve().name,
        array=array_sentence(contents),
        record=contents.record,
        stages=contents.stages,
        stated=stated,
        figures=draw_figures(contents),
        tables=made,
        table_file=lambda name: readable(contents.folder / TABLES / name).name,
        noise={name: noise_table(entries) for name, entries in contents.pulsar_noise.items()},
        measured=contents.noise.pulsars if contents.noise else {},
        pages=pulsar_pages(contents),
        misfits=misfits,
        warnings=contents.warnings,
        config=config,
        versions=_versions(contents),
    )
    write_text(contents.folder / REPORT, page)


def template(package: str, name: str) -> Template:
    """One of a package's own. It can include the head of this report, with its style."""
    return Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("abcmc.tasks.analyse.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template(name)


def _visible(value: Any) -> Any:
    """A control character in a name could turn the text after it around, or hide it."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _versions(contents: Contents) -> dict[str, list[str]]:
    """Those in use now, and then any others that a stage was run with, with its title."""
    now = contents.record.versions
    saved = {name: run.stored.versions for name, run in contents.opened.items()}
    if contents.evidence:
        saved[EVIDENCE] = contents.evidence.versions
    found: dict[str, list[str]] = {_listed(now): []}
    for stage, versions in saved.items():
        if other := {name: own for name, own in versions.items() if own != now.get(name)}:
            found.setdefault(_listed(other), []).append(contents.stages[stage].title)
    return found


def _listed(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())
