"""What `abcmc evidence` leaves in its folder, and how it reads. Every file is replaced whole."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.errors import InputError
from abcmc.files import PARTIAL_SUFFIX, json_text, replacing, write_text
from abcmc.results.writer import Writer
from abcmc.sampling.evidence.estimate import Estimate
from abcmc.sampling.evidence.ladder import Rung, from_arrays
from abcmc.text import read_text

RESULT, CHECKPOINT, LOG = "evidence.json", "evidence.npz", "evidence.log"
FORMAT = 1
MOST_PROBLEMS_SHOWN = 6
NO_ESTIMATE: dict[str, Any] = {
    "ln_bayes_factor": None,
    "error": None,
    "rungs": [],
    "bridges": [],
    "correction": None,
}
_ADVICE = {
    "stuck": "Check that the priors cover the data, and the units of the TOA errors.",
    "no overlap": "The ladder has no room for more rungs. Narrower priors may help.",
    "too compressed": "Allow more in resources.memory_gb and go on with --resume, or compress less and start again.",
    "ill-conditioned": "Lower the priors' greatest amplitudes, and start again with --force.",
}

Arrays = dict[str, np.ndarray]


class EvidenceWriter(Writer):
    def previous(self) -> tuple[dict[str, Any], list[Rung], Arrays] | None:
        """The record, the rungs, and all the arrays that were saved."""
        path = self._path / CHECKPOINT
        return _read(path) if self._resume and path.exists() else None

    def start(self) -> None:
        with self._writing():
            for name in (LOG, CHECKPOINT, RESULT) if self._force else ():
                (self._path / name).unlink(missing_ok=True)
            for partial in self._path.glob(f".evidence.*{PARTIAL_SUFFIX}"):
                partial.unlink()
        self._log.start(self._path / LOG)

    def save(self, record: dict[str, Any], arrays: Arrays) -> None:
        """`arrays` has those of the rungs, and anything else that resuming needs."""
        text = json_text(record)
        with self._writing():
            with replacing(self._path / CHECKPOINT) as partial, partial.open("wb") as stream:
                np.savez(stream, format=FORMAT, record=np.frombuffer(text.encode(), np.uint8), **arrays)  # type: ignore[arg-type]
            write_text(self._path / RESULT, text)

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


def headline(record: dict[str, Any]) -> str:
    value, error = record["ln_bayes_factor"], record["error"]
    if value is None:
        return "no estimate yet"
    digits = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 1, 4))
    return f"ln BF = {value:.{digits}f} ± {error:.{digits}f}"


def odds(ln_bayes_factor: float) -> str:
    """For whichever model is favoured."""
    size = abs(ln_bayes_factor)
    return f"{np.exp(size):.3g} to 1" if size < 6.9 else f"10^{size / np.log(10):.1f} to 1"


def report(record: dict[str, Any], folder: Path) -> str:
    first = f"{record['correlation']} against {record['against']}: {headline(record)}"
    if (value := record["ln_bayes_factor"]) is not None:
        first += f", or {odds(value)} for {record['correlation' if value >= 0 else 'against']}"
    lines = [first + ("" if record["converged"] else f". NOT CONVERGED ({record['status']})")]
    problems = record["problems"]
    lines += [f"  {problem}" for problem in problems[:MOST_PROBLEMS_SHOWN]]
    if len(problems) > MOST_PROBLEMS_SHOWN:
        lines.append(f"  and {len(problems) - MOST_PROBLEMS_SHOWN} more")
    if record["rungs"]:
        width = max(11, *(len(rung["name"]) for rung in record["rungs"]))
        lines += ["", f"{'correlation':{width}}    steps    draws   ln BF over the last   overlap"]
        for rung, bridge in zip(record["rungs"], [None, *record["bridges"]], strict=True):
            joined = f"{bridge['ln']:22.2f}{bridge['overlap']:10.2f}" if bridge else ""
            lines.append(f"{rung['name']:{width}}{rung['steps']:9}{rung['draws']:9}{joined}")
    if correction := record["correction"]:
        lines.append(
            f"The correction to the exact likelihood adds {correction['ln']:.2f} ± {correction['error']:.2f}."
        )
    lines += [f"Warning: {warning}" for warning in record["warnings"]]
    lines += ["", f"Wrote {folder / RESULT}."]
    if not record["converged"]:
        lines.append(_ADVICE.get(record["status"], "Go on with --resume, with a higher limit if need be."))
    return "\n".join(lines)
