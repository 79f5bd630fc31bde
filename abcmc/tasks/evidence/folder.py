"""What `abcmc evidence` leaves in its folder. Every file is replaced whole."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import json_text, replacing, write_text
from abcmc.errors import InputError
from abcmc.store.adoption import adopt, adopt_log
from abcmc.store.writer import Writer
from abcmc.tasks.evidence.estimate import Estimate
from abcmc.tasks.evidence.ladder import Rung, from_arrays
from abcmc.text import read_text

RESULT, CHECKPOINT, LOG = "evidence.json", "evidence.npz", "evidence.log"
FORMAT = 1
NO_ESTIMATE: dict[str, Any] = {
    "ln_bayes_factor": None,
    "error": None,
    "rungs": [],
    "bridges": [],
    "correction": None,
}

Arrays = dict[str, np.ndarray]


class EvidenceWriter(Writer):
    LOG, RECORDS = LOG, (CHECKPOINT, RESULT)

    def previous(self) -> tuple[dict[str, Any], list[Rung], Arrays] | None:
        """The record, the rungs, and all the arrays that were saved."""
        path = self._path / CHECKPOINT
        return _read(path) if self._resume and path.exists() else None

    def start(self) -> None:
        self._begin()

    def save(self, record: dict[str, Any], arrays: Arrays) -> None:
        """`arrays` has those of the rungs, and anything else that resuming needs."""
        text = json_text(record)
        with self.writing():
            with replacing(self._path / CHECKPOINT) as partial, partial.open("wb") as stream:
                np.savez(stream, format=FORMAT, record=np.frombuffer(text.encode(), np.uint8), **arrays)  # type: ignore[arg-type]
            write_text(self._path / RESULT, text)

    def _outputs(self) -> list[Path]:
        return [self._path / name for name in self.RECORDS]

    def _adopt(self) -> None:
        if standing(self._path / CHECKPOINT) is Standing.FOREIGN:
            adopt_log(self._path / LOG)
            with suppress(InputError):
                adopt([self._path / RESULT], checked=saved_record(self._path) is not None)
            adopt([self._path / CHECKPOINT], checked=True)

    def _refuse_to_overwrite(self) -> None:
        found = [path for name in (CHECKPOINT, RESULT) if (path := self._path / name).exists()]
        if found and not _is_ours(found[-1]):  # the result vouches for a damaged checkpoint
            raise InputError(
                f"{found[-1]} was not written by abcmc, and would be replaced. Choose another folder."
            )
        resumable = self._path / CHECKPOINT in found
        if found and not self._force and not (self._resume and resumable):
            advice = "Go on with it with --resume, replace" if resumable else "Replace"
            raise InputError(
                f"{self._path} already holds a Bayes factor ({found[-1].name}). {advice} it with --force, or choose "
                "another folder with -o."
            )


def _read(path: Path) -> tuple[dict[str, Any], list[Rung], Arrays]:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)  # checks each member's CRC
        if (number := int(arrays["format"])) <= FORMAT:
            return json.loads(arrays["record"].tobytes()), from_arrays(arrays), arrays
    except Exception as error:  # damage shows as any of a dozen zip, NumPy and OS errors
        raise InputError(f"{path} is damaged ({error}). Start again with --force.") from None
    raise InputError(f"{path} has format {number}, from a newer abcmc. Upgrade to go on with it.")


def saved_record(folder: Path) -> dict[str, Any] | None:
    """That of the checkpoint. None where there is none, or a kill has left evidence.json behind it."""
    if not (folder / CHECKPOINT).exists():
        return None
    record = _read(folder / CHECKPOINT)[0]
    with suppress(OSError, ValueError):
        if json.loads((folder / RESULT).read_bytes()) == record:
            return record
    return None


def _is_ours(path: Path) -> bool:
    """Whether abcmc wrote it, whatever has become of it since."""
    if standing(path) is not Standing.FOREIGN:
        return True
    try:
        return (
            bool(_read(path)) if path.name == CHECKPOINT else '"abcmc":' in read_text(path, "result", 2**26)
        )
    except InputError:
        return False


def described(estimate: Estimate, rungs: Sequence[Rung], names: Sequence[str]) -> dict[str, Any]:
    """The entries of evidence.json that an estimate gives."""
    known, losses = estimate.meaningful, estimate.losses.values()
    correction = {
        "ln": estimate.correction,
        "error": float(np.sqrt(sum(loss.variance for loss in losses))),
        "draws": sum(loss.draws for loss in losses),
    }
    return {
        "ln_bayes_factor": estimate.value if known else None,
        "error": estimate.error if known else None,
        "rungs": [
            {
                "name": name,
                "kappa": abs(rung.place),
                "steps": len(rung.sampled.coords),
                "draws": part.draws,
                "effective_draws": part.effective,
                "error": float(np.sqrt(part.variance)),
            }
            for rung, name, part in zip(rungs, names, estimate.parts, strict=True)
        ],
        "bridges": [
            {"ln": bridge.value, "overlap": bridge.overlap, "tension": bridge.tension, "warped": warped}
            for bridge, warped in zip(estimate.bridges, estimate.warped, strict=True)
        ],
        "correction": correction if losses else None,
    }
