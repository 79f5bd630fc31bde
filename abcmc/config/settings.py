"""The frozen settings that a config file turns into."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Prior(Section):
    """YAML: `[low, high]`, `{uniform_amplitude: [low, high]}` or `{normal: [mean, sd], range: [low, high]}`.

    low and high are always finite: a normal prior without a range is cut at 8 sd, or at the key's limits.
    """

    kind: Literal["uniform", "uniform_amplitude", "normal"] = "uniform"
    low: float
    high: float
    mean: float = 0.0
    sd: float = 1.0


# A number fixes a parameter; "noise" fixes it at its value in the pulsar's noise dictionary.
Value = float | Prior
NoiseValue = float | Prior | Literal["noise"]
Correlation = Literal["hd", "none", "monopole", "dipole"]


class Background(Section):
    correlation: Correlation = "hd"
    log10_A: Value = Prior(low=-18, high=-11)
    gamma: Value = Prior(low=1.09, high=6.91)  # [0, 7] with the fourier spectrum
    frequencies: int = 14


class PowerLaw(Section):
    log10_A: NoiseValue = Prior(low=-20, high=-11)
    gamma: NoiseValue = Prior(low=1.09, high=6.91)  # [0, 7] with the fourier spectrum
    frequencies: int | Literal["noise"] = 30


class WhiteNoise(Section):
    """None leaves a kind of white noise at the noise values."""

    efac: Value | None = None
    log10_t2equad: Value | None = None
    log10_tnequad: Value | None = None
    log10_ecorr: Value | None = None


class PulsarNoise(Section):
    """The complete noise settings of one pulsar. None is off."""

    red_noise: PowerLaw | None = None
    dm_noise: PowerLaw | None = None
    white_noise: WhiteNoise = WhiteNoise()


class Model(PulsarNoise):
    spectrum: Literal["continuous", "fourier"] = "continuous"
    grid_days: float | Literal["auto"] = "auto"
    gwb: Background = Background()
    # In YAML an entry gives only what differs (`red_noise: off`, `dm_noise: on`, `red_noise: {gamma: 3}`);
    # here it is already merged with the array's settings.
    pulsars: dict[str, PulsarNoise] = {}


class InjectedPowerLaw(Section):
    """A pair draws the value uniformly from that range."""

    log10_A: float | tuple[float, float]
    gamma: float | tuple[float, float] = 13 / 3
    frequencies: int = 30


class InjectedBackground(InjectedPowerLaw):
    correlation: Correlation = "hd"


class InjectedWhiteNoise(Section):
    efac: float = 1.0
    log10_t2equad: float | None = None
    log10_tnequad: float | None = None
    log10_ecorr: float | None = None


class Simulation(Section):
    seed: int = 0
    pulsars: int = 36
    toas: int = 130
    years: float = 5.0
    toa_error: float | tuple[float, float] = 1e-7  # seconds; a pair is a log-uniform draw for each pulsar
    sampling: Literal["even", "uneven"] = "even"
    toas_per_epoch: int = 1
    backends: int = 1
    spectrum: Literal["continuous", "fourier"] = "continuous"
    gwb: InjectedBackground | None = None
    red_noise: InjectedPowerLaw | None = None
    dm_noise: InjectedPowerLaw | None = None
    white_noise: InjectedWhiteNoise = InjectedWhiteNoise()


class Data(Section):
    files: tuple[Path, ...] = ()  # absolute, sorted, with the globs expanded
    noise: Path | None = None  # a JSON file or a folder of them
    pulsars: tuple[str, ...] | None = None
    simulate: Simulation | None = None
    backend_flag: str | None = None
    equad_convention: Literal["t2equad", "tnequad"] | None = None
    ephemeris: Path | None = None
    clock_dir: Path | None = None
    horizon_cut: float | None = None  # degrees; par/tim TOAs this close to the horizon are dropped


class DesignSignal(Section):
    log10_A: float
    gamma: float = 13 / 3


class Compression(Section):
    """At most one of fidelity and per_pulsar; with neither, the level is chosen for the array as a whole."""

    fidelity: float | None = None
    per_pulsar: int | None = None
    remainder: Literal["keep", "discard"] = "keep"
    design: DesignSignal | Literal["fit", "rms"] = "fit"


class Sampler(Section):
    seed: int = 0
    ess: int = 1000
    move: Literal["block", "stretch", "de"] = "block"
    walkers: int | None = None
    max_steps: int = 200_000
    max_minutes: float | None = None
    verify_samples: int | None = None  # for the check that ends a run; None: by cost; 0: skip it


class Resources(Section):
    """What a job may use. None of it changes a result."""

    processes: int | None = None
    memory_gb: float | None = None
    cache: bool = True


class Settings(Section):
    data: Data
    model: Model = Model()
    compression: Compression | None = Compression()  # None is `compression: none`
    sampler: Sampler = Sampler()
    resources: Resources = Resources()
