"""A search's figures and tables as files, and report.html, which has them all."""

import base64
from pathlib import Path

from abcmc.disk.outputs import readable
from abcmc.posterior.run import Run
from abcmc.posterior.tables import write_csv
from abcmc.posterior.text import parameter_table
from abcmc.store.writer import Writer, writing_to
from abcmc.tasks.analyse.report.page import template
from abcmc.tasks.binaries import result
from abcmc.tasks.binaries.figures import limit_curve, limit_map, sky_map
from abcmc.tasks.binaries.result import LIMITS, POSTERIOR, SKY, SKY_LIMITS, Limit, Search

CAPTIONS = {
    SKY: "Where the binary is. Where there is none, the draws fill the sky.",
    f"{POSTERIOR}/corner": "The posterior of the binary and of the common processes.",
    LIMITS: "The limits against frequency, for a binary anywhere in its prior on the sky.",
    SKY_LIMITS: "The limits over the sky, at the frequency of the lowest limit.",
    f"{POSTERIOR}/trace": "The walkers' paths, which start far apart.",
}


def write_report(writer: Writer, record: Search, posterior: Run, config: str) -> None:
    """`config` is the text of the search's."""
    folder = writer.path
    with writing_to(folder):
        sky_map(record, posterior, folder / SKY)
        if record.best_limit:
            limit_curve(record, folder / LIMITS)
        if not all(own.cut_by_prior for own in record.sky_limits):
            limit_map(record, folder / SKY_LIMITS)
        for name, limits in zip(result.TABLES, (record.limits, record.sky_limits), strict=True):
            if limits:
                write_csv(folder / name, list(map(_row, limits)))
    paths = {stem: readable(folder / f"{stem}.png") for stem in CAPTIONS}
    page = template("abcmc.tasks.binaries", "search.html").render(
        name=folder.resolve().name,
        record=record,
        verdict=result.verdict(record),
        findings=result.findings(record),
        parameters="\n".join(
            parameter_table({name: record.parameters[name] for name in record.shown}, record.injected)
        ),
        limits=result.limit_rows(record),
        figures={stem: (_address(path), CAPTIONS[stem]) for stem, path in paths.items() if path.is_file()},
        config=config,
    )
    writer.write(result.REPORT, page)


def _row(limit: Limit) -> dict[str, object]:
    row: dict[str, object] = {"frequency_hz": limit.frequency}
    for key, ends in (("costheta", limit.costheta), ("phi", limit.phi)):
        row |= {f"{key}_low": ends[0], f"{key}_high": ends[1]} if ends else {}
    row |= {"strain": limit.strain, "error": limit.error, "ess": limit.ess, "distance_mpc": limit.distance}
    return row | {"cut_by_prior": limit.cut_by_prior}


def _address(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
