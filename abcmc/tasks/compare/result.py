"""Runs side by side, measured against the least compressed one that has converged."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from abcmc.config import differences, model_of
from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.posterior.captions import data_differences, labels_of, names_processes
from abcmc.posterior.caveats import inexactness
from abcmc.posterior.cuts import CUT_OFF, listed
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import CUT
from abcmc.posterior.run import Run, require_samples, verdict
from abcmc.posterior.stored import Bin, Record
from abcmc.posterior.tables import aligned, mean_and_sd, shown
from abcmc.posterior.text import BIN_KEY, FEW, chosen_parameters, stated_bin

MOST_DIFFERENCES = 4
MOST_COLUMNS = 3  # parameters. More get a table of their own
_SPANNING = re.compile(r"(.+?)(_basis_ecorr.*)?_log10_ecorr")


@dataclass(frozen=True)
class Comparison:
    runs: dict[str, Run]  # by label
    reference: str | None  # None if no run has converged
    parameters: list[str]  # those to compare, of the ones that all runs have

    @property
    def baseline(self) -> str:
        """The run whose data and model the others' are told from."""
        return next(iter(self.runs)) if self.reference is None else self.reference

    @property
    def injected(self) -> dict[str, float]:
        """The true values that hold for all the runs."""
        first, *others = (run.stored.injected for run in self.runs.values())
        return {name: value for name, value in first.items() if all(own.get(name) == value for own in others)}

    @property
    def spectra(self) -> dict[str, list[Bin]]:
        """The bins of each free spectrum, by its run's label and, unless all runs have only `gwb`, its process."""
        named, found = any(names_processes(run.stored) for run in self.runs.values()), defaultdict(list)
        for label, run in self.runs.items():
            for entry in run.stored.spectrum:
                found[label + f": {run.stored.roles[entry.parameter].signal}" * named].append(entry)
        return dict(found)

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(label, run) for label, run in self.runs.items()]

    def _row(self, label: str, run: Run) -> dict[str, Any]:
        summary, compression = run.stored, run.stored.compression
        row = {
            "run": label,
            "reference": label == self.reference,
            "converged": summary.converged,
            **{key: getattr(compression, key) for key in ("level", "remainder", "toas", "kept")},
            "compression_factor": compression.toas / compression.kept if compression.kept else None,
            "fidelity": compression.fidelity,
        }
        for name in self.parameters:
            mine, theirs = summary.parameters[name], self.runs[self.baseline].stored.parameters[name]
            sd = None if self.reference is None else theirs.sd
            row |= {f"{name}_{key}": getattr(mine, key) for key in ("mean", "sd", "q05", "q50", "q95")}
            row[f"{name}_shift_sd"] = (mine.mean - theirs.mean) / sd if sd else None
            row[f"{name}_width_ratio"] = mine.sd / sd if sd else None
        ess = min(summary.parameters[name].ess for name in self.parameters or chosen_parameters(run))
        return row | {
            "efficiency": summary.verify and summary.verify.efficiency,
            "seconds_per_call": summary.seconds.call,
            "ess_per_second": ess / summary.seconds.sampling,
            "notes": "; ".join(self._notes(label)),
            "exact": compression.exact,
        }

    def _notes(self, label: str) -> Iterator[str]:
        run = self.runs[label]
        if not run.stored.converged:
            yield verdict(run)
        if cuts := run.stored.cuts:  # those that are compared come first
            first = {name: cuts[name] for name in cuts if name in self.parameters or cuts[name].common}
            yield f"{CUT_OFF}: {listed(first | cuts)}"
        yield from (f"different data: {text}" for text in data_differences(run, self.runs[self.baseline]))
        if changes := self._changes(label):
            yield f"different model or priors: {some(changes, MOST_DIFFERENCES)}"
        for name, names in self._spanning(label):
            yield (
                f"different model: {name} was run when an ECORR did not reach across backends, as these "
                f"now do: {some(names, MOST_DIFFERENCES)}"
            )

    def _records(self, label: str) -> list[Record]:
        return [self.runs[name].record for name in (label, self.baseline)]

    def _changes(self, label: str) -> list[str]:
        mine, theirs = (model_of(record.config) for record in self._records(label))
        return differences(mine, theirs)

    def _spanning(self, label: str) -> Iterator[tuple[str, list[str]]]:
        mine, theirs = self._records(label)
        for name, older, newer in ((label, mine, theirs), (self.baseline, theirs, mine)):
            if names := _spanning_since(older, newer):
                yield name, names

    def model_differences(self, label: str) -> str:
        """In as few words as a figure has room for."""
        keys = [change.partition(": ")[0].removeprefix("model.") for change in self._changes(label)]
        keys += ["ECORR across backends"] * any(self._spanning(label))
        return some(keys, 3) if keys else ""

    def text(self) -> str:
        head = ["run", "kept", "factor", "fidelity"]
        bins = {entry.parameter for entries in self.spectra.values() for entry in entries}
        own = [name for name in self.parameters if name not in bins]
        columns = [] if self.spectra or len(own) > MOST_COLUMNS else own
        head += [title for name in columns for title in (name, "shift/sd", "width")]
        table, rows = [[*head, "efficiency", "ms/call", "ESS/s"]], self.rows()
        for row, run in zip(rows, self.runs.values(), strict=True):
            cells = [row["run"] + ("" if row["converged"] else " (not converged)"), str(row["kept"])]
            cells += [shown(row["compression_factor"], ".1f"), f"{row['fidelity']:.4f}"]
            cells += [cell for name in columns for cell in _cells(run, row, name)]
            speeds = f"{1e3 * row['seconds_per_call']:.3g}", f"{row['ess_per_second']:.3g}"
            table.append([*cells, "exact" if row["exact"] else shown(row["efficiency"], ".3f"), *speeds])
        notes = [f"Note on {row['run']}: {row['notes']}." for row in rows if row["notes"]]
        for label, run in self.runs.items():
            notes += [f"Note on {label}: {alert}." for alert in inexactness(run.stored)]
        below = [["parameter", "run", "value", "shift/sd", "width"]] + [
            [name, row["run"], *_cells(run, row, name)]
            for name in own
            for row, run in zip(rows, self.runs.values(), strict=True)
        ]
        lines = [*aligned(below), ""] if own != columns else []
        return "\n".join([*aligned(table), "", *lines, *self._bins(), self._against(), *notes])

    def _against(self) -> str:
        if self.reference is None:
            return f"No run has converged, so there is no reference. Differences are against {self.baseline}."
        what = "Differences" if self.spectra or not self.parameters else "Shifts, widths and differences"
        among = "" if all(run.stored.converged for run in self.runs.values()) else " that has converged"
        return f"{what} are against the least compressed run{among}, {self.reference}."

    def _bins(self) -> list[str]:
        if not self.spectra:
            return []
        table = [["bin", *(title for label in self.spectra for title in ("nHz", f"log10 rho, {label}"))]]
        for number, entries in enumerate(zip_longest(*self.spectra.values())):
            table.append([str(number)])
            for entry in entries:
                table[-1] += [f"{1e9 * entry.frequency:.2f}", _stated_bin(entry)] if entry else ["", ""]
        return [*aligned(table), BIN_KEY, ""]


def _stated_bin(entry: Bin) -> str:
    return CUT if entry.cut_by_prior else stated_bin(entry.log10_rho)


def _cells(run: Run, row: dict[str, Any], name: str) -> list[str]:
    return [
        _stated(run, name),
        shown(row[f"{name}_shift_sd"], "+.2f"),
        shown(row[f"{name}_width_ratio"], ".2f"),
    ]


def _stated(run: Run, name: str) -> str:
    found = Posterior.of(run, [name]).estimates[name]
    return mean_and_sd(run.stored.parameters[name]) if found.kind == "interval" else found.text()


def _spanning_since(older: Record, newer: Record) -> list[str]:
    """The ECORRs across backends that one record fixes, if the other is from before `extra_ecorr` and lacks them."""
    if "extra_ecorr" in older.config["model"] or "extra_ecorr" not in newer.config["model"]:
        return []
    pulsars = older.inputs.keys() & newer.inputs.keys()
    return [
        name
        for name in newer.fixed
        if (match := _SPANNING.fullmatch(name)) and match[1] in pulsars and name not in older.fixed
    ]


def _means_the_same(name: str, runs: Sequence[Run]) -> bool:
    """A user's log10_A is not a power law's, and nor is one at another frequency."""
    processes = [run.stored.process_of(name) for run in runs if name in run.stored.roles]
    return len({(not process.version, process.reference) for process in processes}) == 1


def compare(runs: Sequence[Run]) -> Comparison:
    for run in runs:
        require_samples(run)
    shared = [name for name in runs[0].samples if all(name in run.samples for run in runs)]
    spectra = [[entry.frequency for entry in run.stored.bins] for run in runs]
    parameters = [name for name in shared if name in runs[0].stored.roles and _means_the_same(name, runs)]
    shapes = {tuple(process.shape for process in run.stored.common.values()) for run in runs}
    # Shapes that have no parameter in common are set side by side as spectra.
    as_spectra = any(spectra) or (not parameters and len(shapes) > 1 and all(shapes))
    if not shared and not as_spectra:
        raise InputError(f"{', '.join(str(run.path) for run in runs)} have no free parameter in common.")
    labelled = dict(zip(labels_of(runs), runs, strict=True))

    def completeness(label: str) -> tuple[bool, bool, float, bool]:
        compression = labelled[label].stored.compression
        share, remainder = compression.kept / compression.toas, compression.remainder
        return compression.exact, remainder == "none", share, remainder == "keep"

    if not as_spectra:
        parameters = parameters or shared[:FEW]
    elif parameters and not all(own and math.isclose(own[0], spectra[0][0], rel_tol=1e-3) for own in spectra):
        parameters = []  # bins of one name are at different frequencies
    converged = [label for label, run in labelled.items() if run.stored.converged]
    return Comparison(labelled, max(converged, key=completeness, default=None), parameters)
