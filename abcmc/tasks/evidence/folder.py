"""What `abcmc evidence` leaves in its folder. Every file is replaced whole."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from abcmc.disk.cache import Arrays
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import replacing
from abcmc.errors import Conflict, InputError
from abcmc.store.adoption import adopt, adopt_log, is_ours
from abcmc.store.stored import FORMAT
from abcmc.store.writer import ELSEWHERE, Layout, Writer, writing_to
from abcmc.tasks.evidence.ladder import Rung, from_arrays
from abcmc.tasks.evidence.result import RESULT, BayesFactor

CHECKPOINT, LOG = "evidence.npz", "evidence.log"


def save_ladder(writer: Writer, record: BayesFactor, arrays: Arrays) -> None:
    """`arrays` has those of the rungs, and anything else that resuming needs."""
    text = np.frombuffer(record.as_text().encode(), np.uint8)
    with (
        writing_to(writer.path),
        replacing(writer.path / CHECKPOINT) as partial,
        partial.open("wb") as stream,
    ):
        np.savez(stream, format=FORMAT, record=text, **arrays)  # type: ignore[arg-type]
    writer.write(RESULT, record)


def _adopt(folder: Path) -> None:
    if standing(folder / CHECKPOINT) is Standing.FOREIGN:
        adopt_log(folder / LOG)
        with suppress(InputError):
            adopt([folder / RESULT], checked=saved_record(folder) is not None)
        adopt([folder / CHECKPOINT], checked=True)


def _refuse_foreign(folder: Path, force: bool) -> None:
    # The result vouches for a damaged checkpoint.
    path, read = (folder / RESULT, None) if (folder / RESULT).exists() else (folder / CHECKPOINT, read_ladder)
    if path.exists() and not is_ours(path, read):
        raise Conflict(f"{path} was not written by abcmc, and would be replaced.", ELSEWHERE)


FILES = CHECKPOINT, RESULT
LAYOUT = Layout(LOG, FILES, FILES, FILES, _refuse_foreign, _adopt, "a Bayes factor")


def read_ladder(path: Path) -> tuple[BayesFactor, list[Rung], Arrays]:
    """The record, the rungs, and all the arrays that were saved."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)  # checks each member's CRC
        if (number := int(arrays["format"])) <= FORMAT:
            return BayesFactor.model_validate_json(arrays["record"].tobytes()), from_arrays(arrays), arrays
    except Exception as error:  # damage shows as any of a dozen zip, NumPy and OS errors
        raise Conflict(f"{path} is damaged ({error}).", "Start again, with abcmc evidence --force.") from None
    raise InputError(f"{path} has format {number}, from a newer abcmc. Upgrade to go on with it.")


def saved_record(folder: Path) -> BayesFactor | None:
    """That of the checkpoint. None where there is none, or a kill has left evidence.json behind it."""
    if not (folder / CHECKPOINT).exists():
        return None
    record = read_ladder(folder / CHECKPOINT)[0]
    with suppress(OSError, ValueError):
        if json.loads((folder / RESULT).read_bytes()) == record.as_json():
            return record
    return None
