"""Where the mock pulsars are, and when and how they are observed."""

from dataclasses import replace

import numpy as np

from abcmc.config.simulation import FEWEST_TOAS, Simulation
from abcmc.conventions import DAY, DISPERSION, YEAR, Array, Indices
from abcmc.data.positions import FROM_ECLIPTIC
from abcmc.data.pulsar import JUMP, Pulsar
from abcmc.data.wideband import with_dm_rows
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.solar_wind import AU_SECONDS

START = 53000 * DAY
BANDS_MHZ = np.array([1400.0, 820.0, 2300.0, 430.0, 1100.0])
LATTICE_PER_EPOCH = 6
LARGEST_LATTICE = 3000
_J2000 = 51544.5 * DAY


def sky_positions(count: int, rng: np.random.Generator) -> Array:
    positions = rng.standard_normal((count, 3))
    return positions / np.linalg.norm(positions, axis=1, keepdims=True)


def names_for(positions: Array) -> list[str]:
    names: list[str] = []
    for x, y, z in positions:
        minutes, arcminutes = (
            int(np.arctan2(y, x) % (2 * np.pi) * 720 / np.pi),
            int(abs(np.arcsin(z)) * 10800 / np.pi),
        )
        name = f"J{minutes // 60:02}{minutes % 60:02}{'+' if z >= 0 else '-'}{arcminutes // 60:02}{arcminutes % 60:02}"
        while name in names:
            name += "A"
        names.append(name)
    return names


def backend_names(settings: Simulation) -> list[str]:
    return [f"backend{b + 1}" for b in range(settings.backends)] if settings.backends > 1 else [""]


def array_span(settings: Simulation) -> float:
    return float(np.max(settings.years)) * YEAR


def schedule(settings: Simulation, rng: np.random.Generator) -> tuple[Array, list[Indices]]:
    """The lattice, and each pulsar's epochs on it. With uneven sampling they are a subset of a finer one."""
    count = settings.epochs
    size = count if settings.sampling == "even" else min(LATTICE_PER_EPOCH * count, LARGEST_LATTICE)
    inner = [1 + rng.choice(size - 2, count - 2, replace=False) for _ in range(settings.pulsars)]
    lattice = START + np.linspace(0, array_span(settings), size)
    epochs = [np.array([0, *np.sort(chosen), size - 1]) for chosen in inner]
    if isinstance(settings.years, tuple):
        # Pulsars join late, but for the one with the longest draw, which keeps the array's span.
        spans = rng.uniform(*settings.years, settings.pulsars) * YEAR
        spans[spans.argmax()] = np.inf
        counts = [(lattice[own] >= lattice[-1] - span).sum() for own, span in zip(epochs, spans, strict=True)]
        epochs = [own[-max(kept, FEWEST_TOAS) :] for own, kept in zip(epochs, counts, strict=True)]
    return lattice, epochs


def observed(settings: Simulation, name: str, position: Array, times: Array) -> Pulsar:
    """A pulsar with epochs at these times, in seconds. Its residuals, and its TOAs' errors, are zero."""
    count = settings.toas - (settings.epochs - len(times)) * settings.toas_per_epoch
    epoch = np.arange(count) // settings.toas_per_epoch
    labels = backend_names(settings)
    toas, backends = times[epoch], np.array(labels)[epoch % len(labels)]
    radio = BANDS_MHZ[np.arange(count) % len(BANDS_MHZ)]
    dispersion = settings.dm_error or settings.by_pulsar.get(name, settings).dm_noise
    columns = _timing_model(toas, radio, bool(dispersion))
    # Circles in the ecliptic. The Sun moves opposite Jupiter.
    sun = _circle(toas, radius=2.5, years=11.86, longitude=214.4)
    earth = sun + _circle(toas, radius=AU_SECONDS, years=1.0, longitude=100.5)
    pulsar = Pulsar(
        name=name,
        position=position,
        toas=toas,
        residuals=np.zeros(count),
        errors=np.zeros(count),
        radio_frequencies=radio,
        backends=backends,
        design_matrix=np.column_stack(list(columns.values())),
        flags=dict.fromkeys(("f", "group"), backends) if settings.backends > 1 else {},
        sun=sun,
        earth=earth,
        directions=np.broadcast_to(position, (count, 3)),
        other_columns={"stoas": toas - earth @ position},
        other_metadata={"fitpars": list(columns)},
    )
    return _with_dms(pulsar, settings.dm_error) if settings.dm_error else pulsar


def _with_dms(pulsar: Pulsar, error: float) -> Pulsar:
    """With a DM of this error for each TOA, as further rows."""
    dispersive = [name.startswith("DM") for name in pulsar.timing_parameters]
    dms = {
        "residuals": pulsar.residuals,
        "errors": np.full(len(pulsar.toas), error),
        "design_matrix": pulsar.design_matrix
        * dispersive
        * pulsar.radio_frequencies[:, None] ** 2
        / DISPERSION,
        "backends": pulsar.backends,
    }
    jumps = {JUMP + name: pulsar.backends == name for name in np.unique(pulsar.backends) if name}
    return with_dm_rows(replace(pulsar, dms=dms | jumps))


def _timing_model(toas: Array, radio: Array, dispersion: bool) -> dict[str, Array]:
    """Columns (n,) that span the effects of these parameters."""
    t, phase = (toas - toas.mean()) / np.ptp(toas), 2 * np.pi * toas / YEAR
    columns = {"Offset": t**0, "F0": t, "F1": t**2, "ELONG": np.sin(phase), "ELAT": np.cos(phase)}
    columns |= {"PMELONG": t * np.sin(phase), "PMELAT": t * np.cos(phase), "PX": np.cos(2 * phase)}
    if dispersion:
        columns |= {
            name: chromatic_scale(radio, 2) * t**power for power, name in enumerate(("DM", "DM1", "DM2"))
        }
    return columns


def _circle(toas: Array, radius: float, years: float, longitude: float) -> Array:
    """(n, 3) in ICRS, with the ecliptic longitude given in degrees at J2000."""
    angle = np.radians(longitude) + 2 * np.pi * (toas - _J2000) / (years * YEAR)
    return radius * np.column_stack([np.cos(angle), np.sin(angle)]) @ FROM_ECLIPTIC[:, :2].T
