"""The settings under `data.simulate`."""

from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from abcmc.config.section import OneEquad, Section, Switchable
from abcmc.config.values import EFAC, INDEX, LOG_AMPLITUDE, LOG_SECONDS, Quantity, one_of, whole

MOST_EPOCHS = 2000
MOST_TOAS = 20_000_000
FEWEST_TOAS = 16

Correlation = Annotated[
    Literal["hd", "none", "monopole", "dipole"], one_of("hd", "none", "monopole", "dipole")
]
SpectrumKind = Annotated[Literal["continuous", "fourier"], one_of("continuous", "fourier")]
Seed = Annotated[int, PlainValidator(whole(0, 2**64 - 1))]
frequency_count = whole(1, 2000)
_LogSeconds = Annotated[float | None, PlainValidator(lambda value: LOG_SECONDS.number(value))]
_TOA_ERROR = Quantity(1e-12, 1e-2, unit=" seconds")


class InjectedPowerLaw(Section):
    """A pair draws the value uniformly from that range."""

    log10_A: Annotated[float | tuple[float, float], PlainValidator(LOG_AMPLITUDE.number_or_pair)]
    gamma: Annotated[float | tuple[float, float], PlainValidator(INDEX.number_or_pair)] = 13 / 3
    frequencies: Annotated[int, PlainValidator(frequency_count)] = 30


class InjectedBackground(InjectedPowerLaw):
    correlation: Correlation = "hd"


class InjectedWhiteNoise(OneEquad):
    efac: Annotated[float, PlainValidator(lambda value: EFAC.number(value))] = 1.0
    log10_t2equad: _LogSeconds = None
    log10_tnequad: _LogSeconds = None
    log10_ecorr: _LogSeconds = None


class Simulation(Section):
    seed: Seed = 0
    pulsars: Annotated[int, PlainValidator(whole(1, 1000))] = 36
    toas: Annotated[int, PlainValidator(whole(FEWEST_TOAS, MOST_TOAS))] = 130
    years: Annotated[float, PlainValidator(lambda value: Quantity(0.1, 100).number(value))] = 5.0
    # A pair is a log-uniform draw for each pulsar.
    toa_error: Annotated[float | tuple[float, float], PlainValidator(_TOA_ERROR.number_or_pair)] = 1e-7
    sampling: Annotated[Literal["even", "uneven"], one_of("even", "uneven")] = "even"
    toas_per_epoch: Annotated[int, PlainValidator(whole(1, 10_000))] = 1
    backends: Annotated[int, PlainValidator(whole(1, 20))] = 1
    spectrum: SpectrumKind = "continuous"
    gwb: Annotated[InjectedBackground | None, Switchable] = None
    red_noise: Annotated[InjectedPowerLaw | None, Switchable] = None
    dm_noise: Annotated[InjectedPowerLaw | None, Switchable] = None
    white_noise: InjectedWhiteNoise = InjectedWhiteNoise()

    @property
    def epochs(self) -> int:
        return -(-self.toas // self.toas_per_epoch)

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if not FEWEST_TOAS <= self.epochs <= MOST_EPOCHS:
            raise ValueError(
                f"toas / toas_per_epoch is {self.epochs} epochs, and must be {FEWEST_TOAS} to {MOST_EPOCHS}"
            )
        if self.toas * self.pulsars > MOST_TOAS:
            raise ValueError(f"pulsars times toas passes the limit of {MOST_TOAS}")
        for name in ("gwb", "red_noise", "dm_noise"):
            if self.spectrum == "continuous" and (law := getattr(self, name)):
                ends = law.gamma if isinstance(law.gamma, tuple) else (law.gamma,)
                if not all(1 < gamma < 7 for gamma in ends):
                    raise ValueError(f"{name}.gamma must be between 1 and 7 with the continuous spectrum")
        return self
