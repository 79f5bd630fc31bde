"""Writing the folder of an analysis, around those of its stages."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import with_figures
from abcmc.errors import Conflict, InputError
from abcmc.posterior.correlation import CURVE, SKY
from abcmc.posterior.folder import CHAIN, RUN, adopt_run
from abcmc.store.adoption import adopt, adopt_config, adopt_log, is_generated
from abcmc.store.chain_file import PULSARS
from abcmc.store.writer import CONFIG, ELSEWHERE, Layout, Writer, writing_to
from abcmc.tasks.analyse.plan import COMMON_SIGNAL, DROPOUT, EVIDENCE, FOLDERS, NOISE
from abcmc.tasks.analyse.result import (
    FIGURES,
    LOG,
    NOISE_VALUES,
    RECORD,
    REPORT,
    TABLES,
    AnalysisRecord,
    read_record,
)
from abcmc.tasks.dropout import result as dropout
from abcmc.tasks.evidence import folder as evidence
from abcmc.tasks.noise import folder as noise

# All that a report may leave beside itself. Other files in those folders are the user's.
FIGURE_NAMES = "sky", "time", "corner", "fixed-gamma", "spectrum", "red-noise", "white-noise", "trace"
STATISTIC_NAMES = "hd-curve", "snr", "snr-frequencies", "snr-pulsars"
LATER_NAMES = "dropout", "fit", "signals"
TABLE_NAMES = (
    "background",
    "spectrum",
    "angular-power",
    "optimal-statistic",
    "hd-curve",
    "evidence",
    "common-signal",
    "dropout",
    "fit",
    "pulsars",
    "noise",
    "stages",
)
REPORT_FILES = (
    REPORT,
    *(
        f"{FIGURES}/{name}"
        for name in with_figures(*FIGURE_NAMES, CURVE, SKY, *STATISTIC_NAMES, *LATER_NAMES)
    ),
    *(f"{TABLES}/{name}.{kind}" for name in TABLE_NAMES for kind in ("csv", "tex")),
)
# The record is replaced, and never removed: it shows whose folder this is.
OUTPUTS = (*REPORT_FILES, NOISE_VALUES)
_STAGE_LAYOUTS = {
    NOISE: noise.layout(),
    EVIDENCE: evidence.LAYOUT,
    COMMON_SIGNAL: evidence.LAYOUT,
    DROPOUT: dropout.FOLDER.layout,
}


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
    with writing_to(writer.path):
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
    adopt_config(folder / FOLDERS[EVIDENCE] / CONFIG)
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
    return is_generated(folder / CONFIG) and (folder / LOG).exists()  # those vouch for a damaged record


LAYOUT = Layout(LOG, (RECORD, NOISE_VALUES), OUTPUTS, (*OUTPUTS, RECORD), _refuse_foreign, _adopt)
