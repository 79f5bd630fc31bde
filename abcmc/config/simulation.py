"""The settings under `data.simulate` and `data.inject`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ModelWrapValidatorHandler, PlainValidator, ValidationInfo, model_validator

from abcmc.config.model import DM_WHITE, ArraySignals, PulsarNoise
from abcmc.config.overlay import with_pulsars_completed
from abcmc.config.paths import existing_path
from abcmc.config.section import INJECTED, OneEquad, is_injected
from abcmc.config.values import EFAC, LOG_DM, LOG_SECONDS, Quantity, one_of, whole

MOST_EPOCHS = 2000
MOST_TOAS = 20_000_000
FEWEST_TOAS = 16
DM_ERROR = 1e-4  # pc/cm³, where data.wideband is on and no other is given

Seed = Annotated[int, PlainValidator(whole(0, 2**64 - 1))]
_TOA_ERROR = Quantity(1e-12, 1e-2, unit=" seconds")
_DM_ERROR = Quantity(1e-9, 1, unit=" pc/cm³")
_YEARS = Quantity(0.1, 100)
_LogSeconds = Annotated[float | None, PlainValidator(lambda value: LOG_SECONDS.number(value))]


class InjectedWhiteNoise(OneEquad):
    """Numbers, for every backend. None is absent, where in a model it is the noise value."""

    efac: Annotated[float, PlainValidator(lambda value: EFAC.number(value))] = 1.0
    log10_t2equad: _LogSeconds = None
    log10_tnequad: _LogSeconds = None
    log10_ecorr: _LogSeconds = None
    dmefac: Annotated[float | None, PlainValidator(lambda value: EFAC.number(value))] = None
    log10_dmequad: Annotated[float | None, PlainValidator(lambda value: LOG_DM.number(value))] = None
    unsaid = DM_WHITE


class InjectedNoise(PulsarNoise):
    """All that is injected into one pulsar but the common processes."""

    white_noise: InjectedWhiteNoise = InjectedWhiteNoise()  # type: ignore[assignment]


class Injected(ArraySignals):
    """Signals with values to inject, in place of priors."""

    @model_validator(mode="wrap")
    @classmethod
    def _as_injections(
        cls, given: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if is_injected(info):
            return validate(given)
        return cls.model_validate(given, context={**(info.context or {}), **INJECTED})


class Simulation(InjectedNoise, Injected):
    seed: Seed = 0
    pulsars: Annotated[int, PlainValidator(whole(1, 1000))] = 36
    toas: Annotated[int, PlainValidator(whole(FEWEST_TOAS, MOST_TOAS))] = 130
    # A pair is a uniform draw for each pulsar.
    years: Annotated[float | tuple[float, float], PlainValidator(_YEARS.number_or_pair)] = 5.0
    # A pair is a log-uniform draw for each pulsar.
    toa_error: Annotated[float | tuple[float, float], PlainValidator(_TOA_ERROR.number_or_pair)] = 1e-7
    # With it, each TOA comes with a DM.
    dm_error: Annotated[float | None, PlainValidator(lambda value: _DM_ERROR.number(value))] = None
    sampling: Annotated[Literal["even", "uneven"], one_of("even", "uneven")] = "even"
    toas_per_epoch: Annotated[int, PlainValidator(whole(1, 10_000))] = 1
    backends: Annotated[int, PlainValidator(whole(1, 20))] = 1
    # In YAML an entry gives only what differs from the array's settings; here it is complete.
    by_pulsar: dict[str, InjectedNoise] = {}

    unsaid = ("dm_error",)

    @property
    def epochs(self) -> int:
        return -(-self.toas // self.toas_per_epoch)

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        return with_pulsars_completed(given, "by_pulsar", InjectedNoise.model_fields)

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if not FEWEST_TOAS <= self.epochs <= MOST_EPOCHS:
            raise ValueError(
                f"toas / toas_per_epoch is {self.epochs} epochs, and must be {FEWEST_TOAS} to {MOST_EPOCHS}"
            )
        if self.toas * self.pulsars > MOST_TOAS:
            raise ValueError(f"pulsars times toas passes the limit of {MOST_TOAS}")
        self.check_spectrum("by_pulsar", self.by_pulsar)
        return self


class RealWhiteNoise(InjectedWhiteNoise):
    """Of real pulsars. None is the noise value."""

    efac: Annotated[float | None, PlainValidator(lambda value: EFAC.number(value))] = None  # type: ignore[assignment]


class RealNoise(PulsarNoise):
    white_noise: RealWhiteNoise = RealWhiteNoise()  # type: ignore[assignment]


def _run_folder(value: Any, info: ValidationInfo) -> Path:
    """Or a result, which knows its folder."""
    return existing_path(getattr(value, "path", value), info)


class Injection(RealNoise, Injected):
    seed: Seed = 0
    residuals: Annotated[Literal["keep", "replace"], one_of("keep", "replace")] = "keep"
    noise_from: Annotated[Path | None, PlainValidator(_run_folder)] = None
    by_pulsar: dict[str, RealNoise] = {}

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        default = {"residuals": "replace"} if "noise_from" in given else {}
        return with_pulsars_completed(default | given, "by_pulsar", RealNoise.model_fields)

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.noise_from and self.residuals == "keep":
            raise ValueError("noise_from takes the place of the residuals, so they cannot be kept")
        whites = self.white_noise, *(own.white_noise for own in self.by_pulsar.values())
        white = any(own != RealWhiteNoise() for own in whites)
        if white and (self.noise_from or self.residuals == "keep"):
            raise ValueError("white_noise is only for `residuals: replace`, and without noise_from")
        self.check_spectrum("by_pulsar", self.by_pulsar)
        return self
