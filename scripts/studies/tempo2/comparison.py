"""The difference between abcmc's residuals and tempo2's, TOA by TOA."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from abcmc.config.settings import Data
from abcmc.conventions import DAY, Array
from abcmc.data.partim.agreement import after_fit
from abcmc.data.partim.conversion import conversions
from abcmc.data.pulsar import Pulsar
from scripts.studies.tempo2.forms import Form
from scripts.studies.tempo2.peer import Refusal, Tempo2, Timed

SAME_TOA = 1e-4  # days; the programs differ in whether a TOA's date includes its offsets
MHZ = (700.0, 1400.0, 3000.0, 430.0, 1400.0)


@dataclass(frozen=True)
class Comparison:
    pulsar: Pulsar
    theirs: Timed

    @property
    def rows(self) -> Array:
        """tempo2's for each of abcmc's TOAs. It also prints those outside START and FINISH."""
        ours, theirs = self.pulsar.other_columns["stoas"] / DAY, self.theirs.dates
        rows = np.flatnonzero((theirs > ours.min() - SAME_TOA) & (theirs < ours.max() + SAME_TOA))
        if len(rows) != len(ours) or np.abs(theirs[rows] - ours).max() > SAME_TOA:
            raise Refusal(f"it has {len(rows)} TOAs, and abcmc {len(ours)} or others")
        return rows

    def difference(self) -> Array:
        """(n,) seconds, after an unweighted fit of abcmc's timing model."""
        difference = self.pulsar.residuals - self.theirs.before[self.rows]
        return after_fit(difference, self.pulsar.design_matrix, np.ones(len(difference)))[0]

    def after_own_fits(self) -> Array:
        """(n,) seconds, after each program's own fit. This tests the errors and the fitted parameters too."""
        pulsar = self.pulsar
        difference = after_fit(pulsar.residuals, pulsar.design_matrix, pulsar.errors)[0]
        difference -= self.theirs.after[self.rows]
        return difference - difference.mean()


def compare(
    tempo2: Tempo2, par: Path, ephemeris: Path, clocks: Sequence[Path], fit: bool = False
) -> Comparison:
    options = Data(files=(par,), ephemeris=ephemeris, clock_dir=tuple(clocks))
    (job,) = conversions([par], options, cache=False)
    return Comparison(job.load(), tempo2.time(par, job.tims[0], fit))


def simulate(tempo2: Tempo2, form: Form, days: Array, folder: Path) -> Path:
    """Writes a par/tim pair with a TOA near each of `days`, within microseconds of a pulse of tempo2's."""
    par, tim = folder / "x.par", folder / "x.tim"
    dates = [Decimal(f"{day:.6f}") for day in days]
    par.write_text(form.par().replace("TRACK", "#").replace("START", "#").replace("FINISH", "#"))
    tim.write_text(_tim(form, dates, np.zeros(len(days))))
    first, pulses = tempo2.time(par, tim), np.zeros(len(days))
    period = 1 / float(
        next(line for line in [*form.par().split("\n"), "F0 200"] if line[:3] == "F0 ").split()[1]
    )
    noise = np.random.default_rng(1).normal(0, 1e-6, len(days))
    for date, residual, pulse in zip(first.dates, first.before - first.before[0], first.pulses, strict=True):
        row = int(np.abs(days - date).argmin())
        # Whole turns stay, since a form may add them on purpose.
        dates[row] -= Decimal(residual - period * round(residual / period) + noise[row]) / round(DAY)
        pulses[row] = pulse
    par.write_text(form.par())
    tim.write_text(_tim(form, dates, pulses))
    return par


def _tim(form: Form, dates: Sequence[Decimal], pulses: Array) -> str:
    lines = ["FORMAT 1"] * (form.layout == "FORMAT 1")
    for row, (date, pulse) in enumerate(zip(dates, map(int, pulses), strict=True)):
        lines += [form.commands[row]] if row in form.commands else []
        site, flags, mhz = (values[row % len(values)] for values in (form.sites, form.flags, MHZ))
        error = 1 + row % 4 / 4
        if form.layout == "Princeton":
            lines.append(f"{site}{'':14}{mhz:9.3f} {date:19.13f}{error:9.2f}")
        elif form.layout == "Parkes":
            lines.append(f" {f'scan{row}':24}{mhz:9.3f}  {date:19.13f}{0:8.2f}{error:8.2f}{'':8}{site}")
        else:
            flags = str(flags).format(pulse=pulse, late=pulse + 1)
            lines.append(f"scan{row}.ar {mhz} {date:.16f} {error} {site} {flags}")
    return "\n".join(lines) + "\n"
