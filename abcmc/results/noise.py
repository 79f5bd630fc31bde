"""The folder of `abcmc noise`: the dictionary, the summary, and a run folder for each pulsar."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER
from abcmc.errors import InputError
from abcmc.files import json_text, write_text
from abcmc.model.remarks import some
from abcmc.results.folder import CHAIN, CONFIG, PICTURES, SUMMARY, kind_of
from abcmc.results.tables import aligned, mean_and_sd, shown
from abcmc.results.writer import Writer
from abcmc.text import file_stem, read_text, suggestion

FORMAT, KIND, PULSAR_KIND = 1, "noise", "pulsar noise"
DICTIONARY, MODEL, LOG, PULSARS, PAGE = "noise.json", "model.yaml", "noise.log", "pulsars", "noise"
PULSAR_FILES = (*PICTURES, f"{PAGE}.png", f"{PAGE}.pdf", SUMMARY, CHAIN)
POINT = (
    "each pulsar's point of highest posterior density, with near ties settled towards the medians. Those values fit "
    "well together, which medians need not where two parameters trade off"
)


def pulsar_folder(name: str) -> Path:
    return Path(PULSARS) / file_stem(name)


class NoiseWriter(Writer):
    def __init__(self, path: Path, *, force: bool) -> None:
        super().__init__(path, resume=False, force=force)

    def start(self, config: str, summary: Mapping[str, Any]) -> None:
        """The summary goes first, since it shows whose folder this is."""
        with self._writing():
            if self._force:
                (self._path / LOG).unlink(missing_ok=True)
                for folder in filter(Path.is_dir, list((self._path / PULSARS).glob("*"))):
                    clear(folder)
                    if not any(folder.iterdir()):
                        folder.rmdir()
            write_text(self._path / SUMMARY, json_text(summary))
            write_text(self._path / CONFIG, config)
        self._log.start(self._path / LOG)

    def save(self, summary: Mapping[str, Any], section: str) -> None:
        each = *summary["earlier"].values(), *(own.get("values", {}) for own in summary["pulsars"].values())
        values = {key: value for own in each for key, value in own.items()}
        with self._writing():
            write_text(self._path / DICTIONARY, json_text(values))
            write_text(self._path / MODEL, section)
            write_text(self._path / SUMMARY, json_text(summary))

    def _refuse_to_overwrite(self) -> None:
        if is_noise(self._path):
            return
        for name in (SUMMARY, CHAIN, DICTIONARY, MODEL, CONFIG, PULSARS):
            if (self._path / name).exists() and not (self._force and _was_ours(self._path)):
                raise InputError(
                    f"{self._path / name} is not from abcmc noise, and would be replaced. Use another folder (-o)."
                )


def clear(folder: Path, keep: Sequence[str] = ()) -> None:
    """Of one pulsar's results."""
    for name in PULSAR_FILES:
        if name not in keep:
            (folder / name).unlink(missing_ok=True)


def _was_ours(folder: Path) -> bool:
    """For a folder whose summary is damaged."""
    try:
        return (folder / LOG).exists() and read_text(folder / MODEL, "config", 2**26).startswith(HEADER)
    except InputError:
        return False


def is_noise(folder: Path) -> bool:
    return kind_of(folder / SUMMARY) == KIND


def read_summary(folder: Path) -> dict[str, Any]:
    if not is_noise(folder):
        raise InputError(f"{folder} holds no summary of abcmc noise.")
    summary = json.loads(read_text(folder / SUMMARY, "summary", 2**30))
    if summary["format"] > FORMAT:
        raise InputError(f"{folder} has format {summary['format']}, from a newer abcmc. Upgrade to open it.")
    return summary


def stated_factor(entry: Mapping[str, Any]) -> str:
    """The one that decided."""
    entry = entry.get("once_others_are_dropped", entry)
    if entry["lower_bound"]:
        return f"> {math.floor(entry['ln_bayes_factor'])}"
    return f"{entry['ln_bayes_factor']:.1f} ± {max(entry['error'], 0.1):.1f}"


def report(summary: Mapping[str, Any], folder: Path, patterns: Sequence[str] = ()) -> str:
    pulsars = summary["pulsars"]
    counts = Counter(own["status"] for own in pulsars.values())
    verdict = ", ".join(f"{count} {status}" for status, count in counts.items())
    parts = [
        [
            f"{folder}: {'' if summary['converged'] else 'NOT CONVERGED: '}{verdict}, of {len(pulsars)} pulsars"
        ],
        _table(pulsars),
        _parameters(summary["parameters"], patterns),
        [*_remarks(pulsars, summary["earlier"])],
        [f"Warning: {warning}" for warning in summary["warnings"]],
        [
            f"{folder / DICTIONARY} is for data.noise. It holds {summary['point']}.",
            f"{folder / MODEL} turns off what is not needed. The chains and figures are in {folder / PULSARS}.",
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _table(pulsars: Mapping[str, Any]) -> list[str]:
    keys = list(dict.fromkeys(key for own in pulsars.values() for key in own.get("processes", ())))
    rows = [["pulsar", "TOAs", "least ESS", *keys, "flags"]]
    for name, own in pulsars.items():
        if "values" in own:
            tested = (own["processes"].get(key) for key in keys)
            factors = [f"{'* ' * entry['needed']}{stated_factor(entry)}" if entry else "" for entry in tested]
            kinds = ", ".join(dict.fromkeys(flag["kind"] for flag in own["flags"]))
            rows.append([name, str(own["toas"]), f"{own['least_ess']:.0f}", *factors, kinds])
    legend = ["Under each signal is ln of its Bayes factor against its absence, with * where it is kept."]
    return [*aligned(rows), *legend * bool(keys)] if len(rows) > 1 else []


def _parameters(parameters: Mapping[str, Any], patterns: Sequence[str]) -> list[str]:
    rows = [["parameter", "mean ± sd", "5%", "50%", "95%", "ESS", "R-hat"]]
    for pattern in patterns:
        if not (names := [name for name in parameters if name == pattern or fnmatchcase(name, pattern)]):
            raise InputError(f"--params: no parameter matches {pattern!r}.{suggestion(pattern, parameters)}")
        for name in names:
            own = parameters[name]
            points = [f"{own[key]:.3f}" for key in ("q05", "q50", "q95")]
            rows.append([name, mean_and_sd(own), *points, f"{own['ess']:.0f}", shown(own["rhat"], ".3f")])
    return aligned(rows) if patterns else []


def _remarks(pulsars: Mapping[str, Any], earlier: Collection[str]) -> Iterator[str]:
    for name, own in pulsars.items():
        for flag in own.get("flags", ()):
            yield flag["text"] if flag["text"].startswith(name) else f"{name}: {flag['text']}"
    for name, own in pulsars.items():
        left_out = "" if "values" in own or name in earlier else f", and is not in {DICTIONARY}"
        if own["status"] == "failed":
            yield f"{name} FAILED{left_out}. {own['error']}"
        elif own["status"] != "converged":
            yield f"{name} has NOT CONVERGED{left_out}: {'; '.join(own['problems'])}."
    if earlier:
        yield f"These have no new result, so {DICTIONARY} keeps an earlier call's values: {some(list(earlier))}."
