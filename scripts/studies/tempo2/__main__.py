"""Are abcmc's residuals tempo2's? Both get the same clock files and ephemeris, and the timing model is fitted out."""

import argparse
import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from abcmc.conventions import Array
from abcmc.data.partim.account import NEGLIGIBLE
from abcmc.errors import InputError
from scripts.studies.tempo2.comparison import compare, simulate
from scripts.studies.tempo2.forms import FORMS, RECORDED, Form
from scripts.studies.tempo2.peer import Refusal, Tempo2

# Under $ABCMC_DATA: each release's par files, and its clock folders.
RELEASES = {
    "epta": ("epta-partim/DR2new/*/*.par", ["epta-partim/clockfiles", "clock"]),
    "ppta": ("ppta-dr3/*.par", ["clock"]),
    "mdc2": ("mdc2-wave/*.par", ["clock"]),
}
FORM_DAYS = np.round(55000 + 33.37 * np.arange(60) + 7 * np.sin(np.arange(60)), 3)
SITE_DAYS = np.array([47900.2, 49700.4, 51500.6, 53300.8, 55100.1, 56900.3, 58700.5, 60500.7])
SATELLITE = "STL_BAT"  # abcmc refuses it
# Codes that tempo2 2025.02 misplaces, and abcmc does not.
MISPLACED = {
    "lapalma": "tempo2 has its x and y the wrong way round",
    "p": "it stands for lapalma",
}


@dataclass(frozen=True)
class Row:
    name: str
    difference: Array | None  # (n,) seconds; None if a program refused
    remark: str = ""
    excused: bool = False  # it is known to differ, and docs/partim.md says why

    @property
    def agrees(self) -> bool:
        return self.difference is not None and self.rms < NEGLIGIBLE

    @property
    def rms(self) -> float:
        return np.nan if self.difference is None else float(np.sqrt(np.mean(self.difference**2)))

    def __str__(self) -> str:
        count, most = (
            (0, np.nan) if self.difference is None else (len(self.difference), abs(self.difference).max())
        )
        verdict = "passed" if self.agrees else "differs" if self.excused else "FAILED"
        return f"{self.name:42}{count:6}{1e9 * self.rms:12.2f}{1e9 * most:12.1f}  {verdict}  {self.remark}".rstrip()


class Study:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self._options, self._folder = options, folder
        self._wanted = re.compile(options.only).search

    def _tempo2(self, clocks: Sequence[Path], sites: Sequence[str] | None = None) -> Tempo2:
        options = self._options
        name = options.ephemeris.stem.upper()
        return Tempo2(options.tempo2, options.runtime, Path(mkdtemp(dir=self._folder)), clocks, name, sites)

    def release(self, name: str) -> Iterator[Row]:
        pattern, folders = RELEASES[name]
        clocks = [self._options.data / folder for folder in folders]
        tempo2 = self._tempo2(clocks, ["pks2", "jb2"])
        for par in sorted(self._options.data.glob(pattern)):
            if self._wanted(par.stem):
                yield Row(par.stem, compare(tempo2, par, self._options.ephemeris, clocks).difference())

    def forms(self) -> Iterator[Row]:
        for name, form in FORMS.items():
            if not self._wanted(name):
                continue
            own = Path(mkdtemp(dir=self._folder))
            for file, text in form.clock_files.items():
                (own / file).write_text(text.replace("; ", "\n") + "\n")
            tempo2 = self._tempo2([own, self._options.data / "clock"], ["pks2gps"])
            try:
                par = simulate(tempo2, form, FORM_DAYS, self._folder)
                both = compare(tempo2, par, self._options.ephemeris, [tempo2.clock_folder], form.linear)
                difference = both.after_own_fits() if form.linear else both.difference()
            except (InputError, Refusal) as error:
                yield Row(name, None, f"{type(error).__name__}: {error}")
            else:
                yield Row(name, difference, form.differs, excused=bool(form.differs))

    def record(self, path: Path) -> None:
        """tempo2's residuals for a few forms, so that tests can do without it. They need no clock file."""
        tempo2, cases = self._tempo2([], []), {}
        for name in RECORDED:
            form = replace(
                FORMS[name], lines=FORMS[name].lines + "; CLK UNCORR", without=FORMS[name].without + " CLK"
            )
            par = simulate(tempo2, form, FORM_DAYS[::5], self._folder)
            tim = par.with_suffix(".tim")
            nanoseconds = (1e9 * tempo2.time(par, tim).before).round(2).tolist()
            cases[name] = {"par": par.read_text(), "tim": tim.read_text(), "nanoseconds": nanoseconds}
        lines = (f"{json.dumps(name)}: {json.dumps(case)}" for name, case in cases.items())
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    def sites(self) -> Iterator[Row]:
        """One slow pulsar, seen from every code at dates within and beyond its clock files."""
        tempo2 = self._tempo2([self._options.data / "clock"])
        codes = [code for code in tempo2.codes() if self._wanted(code) and code != SATELLITE]
        form = Form("F0 1; CORRECT_TROPOSPHERE N; TRACK -2", "F0 F1", ("-pn {pulse}",), sites=tuple(codes))
        days = (SITE_DAYS[:, None] + 1e-3 * np.arange(len(codes))).ravel()
        par = simulate(tempo2, form, days, self._folder)
        both = compare(tempo2, par, self._options.ephemeris, [tempo2.clock_folder])
        difference = (both.pulsar.residuals - both.theirs.before).reshape(len(SITE_DAYS), -1)
        for code, own in zip(codes, (difference - np.median(difference)).T, strict=True):
            yield Row(code, own, MISPLACED.get(code, ""), excused=code in MISPLACED)


def main() -> None:
    parts = [*RELEASES, "forms", "sites"]
    parser = argparse.ArgumentParser("scripts/tempo2", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"{', '.join(parts)}; all by default")
    parser.add_argument(
        "--ephemeris", type=Path, required=True, help="such as de440.bsp, which tempo2 has too"
    )
    parser.add_argument("--tempo2", type=Path, default=shutil.which("tempo2"), help="the program")
    parser.add_argument("--runtime", type=Path, default=os.environ.get("TEMPO2"), help="by default $TEMPO2")
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("ABCMC_DATA"), help="by default $ABCMC_DATA"
    )
    parser.add_argument("--only", default="", metavar="REGEX", help="the pulsars, forms or codes to compare")
    parser.add_argument("--record", type=Path, metavar="FILE", help="write the tests' tempo2.json instead")
    options = parser.parse_args()
    if missing := [f"--{key}" for key in ("tempo2", "runtime", "data") if getattr(options, key) is None]:
        parser.error(f"give {' and '.join(missing)}. tempo2 installs from conda-forge.")
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}.")
    failed = False
    with TemporaryDirectory() as folder:
        study = Study(options, Path(folder))
        if options.record:
            return study.record(options.record)
        for part in options.parts or parts:
            print(f"{part:42}{'TOAs':>6}{'rms, ns':>12}{'most, ns':>12}")
            rows = []
            for row in study.release(part) if part in RELEASES else getattr(study, part)():
                print(row, flush=True)
                rows.append(row)
            if figures := [1e9 * row.rms for row in rows if row.agrees]:
                summary = f"median {np.median(figures):.1f} ns, largest {max(figures):.1f} ns"
                print(f"{part}: {len(figures)} of {len(rows)} agree: {summary}\n")
            failed |= not rows or any(not row.agrees and not row.excused for row in rows)
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
