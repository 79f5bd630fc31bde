"""tempo2 itself, run with the clock files and the ephemeris that abcmc is given."""

import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from abcmc.conventions import Array
from abcmc.data.partim.tim import read_tim

SPARE_TOAS = 500  # tempo2 counts commented TOAs too
LARGE_FILE = 2**20  # bytes


class Refusal(Exception):
    """tempo2 gave no residuals."""


@dataclass(frozen=True)
class Timed:
    """For each TOA that tempo2 keeps, in the tim file's order."""

    dates: Array  # MJD at the site
    errors: Array  # seconds
    before: Array  # residuals in seconds, before the fit
    after: Array  # and after it, if there was one
    pulses: Array  # the number of each TOA's pulse


class Tempo2:
    """Its runtime is made in `folder`: links to the installed one, with `clocks` laid over its clock files.

    It reads every clock file on each start, so the large ones of other observatories than `sites` are left out.
    """

    def __init__(
        self,
        program: Path,
        installed: Path,
        folder: Path,
        clocks: Sequence[Path],
        ephemeris: str,
        sites: Sequence[str] | None = None,
    ) -> None:
        self._program, self._folder, self._ephemeris = program, folder, ephemeris
        self.clock_folder = folder / "clock"
        self.clock_folder.mkdir(parents=True)
        for entry in installed.iterdir():
            if entry.name != "clock":
                (folder / entry.name).symlink_to(entry.resolve())
        files = {path.name: path for path in (installed / "clock").iterdir()}
        for source in reversed(clocks):
            files |= {path.name: path for path in source.rglob("*.clk")}
        for name, path in files.items():
            if sites is not None and path.stat().st_size > LARGE_FILE and not name.startswith(tuple(sites)):
                continue
            (self.clock_folder / name).symlink_to(path.resolve())

    def codes(self) -> list[str]:
        """Every name, code and alias of an observatory."""
        words = []
        for path in sorted((self._folder / "observatory").iterdir()):
            if path.suffix == ".dat" or path.name == "aliases":
                for line in path.read_text().split("\n"):
                    own = line.partition("#")[0].split()
                    words += own[3:5] if path.suffix == ".dat" else own
        return list(dict.fromkeys(words))

    def time(self, par: Path, tim: Path, fit: bool = False) -> Timed:
        copy = self._folder / "pulsar.par"
        copy.write_text(re.sub(r"(?m)^EPHEM\s.*$", "", par.read_text()) + f"\nEPHEM {self._ephemeris}\n")
        room = 2 * len(read_tim(tim).toas) + SPARE_TOAS
        command = [self._program, "-npsr", "1", "-nobs", str(room), *["-nofit"] * (not fit)]
        command += [
            "-output",
            "general2",
            "-s",
            r"TOA {sat} {err} {pre} {post} {npulse}\n",
            "-f",
            copy,
            tim.resolve(),
        ]
        result = subprocess.run(
            list(map(str, command)),
            cwd=self._folder,
            env=os.environ | {"TEMPO2": str(self._folder)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if not (rows := re.findall(r"(?m)^TOA (\S+) (\S+) (\S+) (\S+) (\S+)$", result.stdout)):
            raise Refusal((result.stdout + result.stderr).strip().rpartition("\n")[2])
        dates, errors, before, after, pulses = np.array(rows, dtype=float).T
        return Timed(dates, 1e-6 * errors, before, after, pulses)
