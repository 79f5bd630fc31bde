"""The settings under `data.simulate`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from abcmc.config.continuous import check_continuous
from abcmc.config.injections import Background, InjectedNoise
from abcmc.config.overlay import overlaid
from abcmc.config.section import Switchable
from abcmc.config.values import Quantity, SpectrumKind, one_of, whole

MOST_EPOCHS = 2000
MOST_TOAS = 20_000_000
FEWEST_TOAS = 16

Seed = Annotated[int, PlainValidator(whole(0, 2**64 - 1))]
_TOA_ERROR = Quantity(1e-12, 1e-2, unit=" seconds")
_YEARS = Quantity(0.1, 100)


class Simulation(InjectedNoise):
    seed: Seed = 0
    pulsars: Annotated[int, PlainValidator(whole(1, 1000))] = 36
    toas: Annotated[int, PlainValidator(whole(FEWEST_TOAS, MOST_TOAS))] = 130
    # A pair is a uniform draw for each pulsar.
    years: Annotated[float | tuple[float, float], PlainValidator(_YEARS.number_or_pair)] = 5.0
    # A pair is a log-uniform draw for each pulsar.
    toa_error: Annotated[float | tuple[float, float], PlainValidator(_TOA_ERROR.number_or_pair)] = 1e-7
    sampling: Annotated[Literal["even", "uneven"], one_of("even", "uneven")] = "even"
    toas_per_epoch: Annotated[int, PlainValidator(whole(1, 10_000))] = 1
    backends: Annotated[int, PlainValidator(whole(1, 20))] = 1
    spectrum: SpectrumKind = "continuous"
    gwb: Annotated[Background | None, Switchable] = None
    # In YAML an entry gives only what differs from the array's settings; here it is complete.
    by_pulsar: dict[str, InjectedNoise] = {}

    @property
    def epochs(self) -> int:
        return -(-self.toas // self.toas_per_epoch)

    @classmethod
    def completed(cls, given: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(overrides := given.get("by_pulsar"), Mapping):
            return given
        complete = {
            name: overlaid(given, own, InjectedNoise.model_fields) if isinstance(own, Mapping) else own
            for name, own in overrides.items()
            if own is not None
        }
        return given | {"by_pulsar": complete}

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if not FEWEST_TOAS <= self.epochs <= MOST_EPOCHS:
            raise ValueError(
                f"toas / toas_per_epoch is {self.epochs} epochs, and must be {FEWEST_TOAS} to {MOST_EPOCHS}"
            )
        if self.toas * self.pulsars > MOST_TOAS:
            raise ValueError(f"pulsars times toas passes the limit of {MOST_TOAS}")
        if self.spectrum == "continuous":
            if self.gwb:
                check_continuous("gwb", self.gwb)
            noises: dict[str, InjectedNoise] = {f"by_pulsar.{p}.": own for p, own in self.by_pulsar.items()}
            for prefix, noise in ({"": self} | noises).items():
                for key, _, process in noise.processes():
                    check_continuous(prefix + key, process)
        return self
