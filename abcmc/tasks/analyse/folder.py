"""Writing the folder of an analysis, around those of its stages."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from abcmc.config.dump import HEADER
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import with_figures
from abcmc.errors import Conflict, InputError
from abcmc.posterior.folder import CHAIN, PULSARS, RUN, adopt_run
from abcmc.store.adoption import adopt, adopt_config, adopt_log
from abcmc.store.writer import CONFIG, ELSEWHERE, Layout, Writer
from abcmc.tasks.analyse import result as analysis
from abcmc.tasks.analyse.result import (
    FIGURES,
    FOLDERS,
    LOG,
    NOISE_VALUES,
    RECORD,
    REPORT,
    TABLES,
    AnalysisRecord,
    read_record,
)
from abcmc.tasks.evidence import folder as evidence
from abcmc.tasks.noise import folder as noise
from abcmc.text import read_text

# All that a report may leave beside itself. Other files in those folders are the user's.
FIGURE_NAMES = (
    *(
        "sky",
        "time",
        "corner",
        "fixed-gamma",
        "spectrum",
        "hd-curve",
        "snr",
        "snr-frequencies",
        "snr-pulsars",
    ),
    *("red-noise", "white-noise", "trace"),
)
TABLE_NAMES = (
    "background",
    "spectrum",
    "optimal-statistic",
    "hd-curve",
    "evidence",
    "pulsars",
    "noise",
    "stages",
)


REPORT_FILES = (
    REPORT,
    *(f"{FIGURES}/{name}" for name in with_figures(*FIGURE_NAMES)),
    *(f"{TABLES}/{name}.{kind}" for name in TABLE_NAMES for kind in ("csv", "tex")),
)
OUTPUTS = (
    *REPORT_FILES,
    NOISE_VALUES,
)  # the record is replaced, and never removed: it shows whose folder this is
_STAGE_LAYOUTS = {analysis.NOISE: noise.layout(), analysis.EVIDENCE: evidence.LAYOUT}


def previous(writer: Writer) -> AnalysisRecord | None:
    """None where there is nothing to go on from, and so nothing that other settings could spoil."""
    if writer.force or not (writer.path / RECORD).exists():
        return None
    try:
        record = read_record(writer.path)
    except InputError as error:
        raise InputError(f"{error} Start again with --force.") from None
    checkpoints = CHAIN, evidence.CHECKPOINT, f"{PULSARS}/*/{CHAIN}"
    held = any(any(writer.path.glob(f"{stage}/{name}")) for stage in FOLDERS.values() for name in checkpoints)
    return record if held else None


def clear_stages(writer: Writer, stages: Iterable[str]) -> None:
    """Remove what abcmc wrote in these stages' folders, and the report that shows them."""
    with writer.writing():
        _adopt(writer.path)
    writer.remove(REPORT_FILES)
    for name in stages:
        if (place := writer.path / FOLDERS[name]).is_dir():
            Writer(_STAGE_LAYOUTS.get(name, RUN), place, resume=False, force=writer.force).clear()


def _adopt(folder: Path) -> None:
    if standing(folder / RECORD) is not Standing.FOREIGN:
        return
    for name in FOLDERS.values():
        adopt_run(folder / name)
    adopt_config(folder / FOLDERS[analysis.EVIDENCE] / CONFIG)
    adopt_config(folder / CONFIG)
    adopt_log(folder / LOG)
    adopt(folder / name for name in (*OUTPUTS, RECORD))


def _refuse_foreign(folder: Path, force: bool) -> None:
    names = (RECORD, REPORT, CONFIG, LOG, NOISE_VALUES, FIGURES, TABLES, *FOLDERS.values())
    if (found := [name for name in names if (folder / name).exists()]) and not _is_analysis(folder):
        raise Conflict(
            f"{folder / found[0]} is no part of an analysis by abcmc, and one would write there.", ELSEWHERE
        )


def _is_analysis(folder: Path) -> bool:
    if standing(folder / LOG) is Standing.OURS:
        return True
    with suppress(InputError):
        return bool(read_record(folder))
    with suppress(InputError):  # the config and the log vouch for a damaged record
        return read_text(folder / CONFIG, "config", 2**26).startswith(HEADER) and (folder / LOG).exists()
    return False


LAYOUT = Layout(LOG, (RECORD, NOISE_VALUES), OUTPUTS, (*OUTPUTS, RECORD), _refuse_foreign, _adopt)
