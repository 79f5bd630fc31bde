"""What the summary.json of `abcmc noise` holds."""

from typing import Literal

from abcmc.posterior.stored import Marginal, NoiseFindings
from abcmc.status import Status
from abcmc.store.stored import Stored

Values = dict[str, float | None]


class PulsarEntry(NoiseFindings):
    """It has no `values` until its chain has been analysed."""

    status: Status
    problems: list[str] = []
    error: str = ""  # why it failed
    bad_input: bool = False
    folder: str = ""
    toas: int = 0
    least_ess: float = 0.0


class NoiseSummary(Stored):
    format: int
    kind: Literal["noise"]
    converged: bool
    point: str
    warnings: list[str]
    parameters: dict[str, Marginal]
    pulsars: dict[str, PulsarEntry]
    seconds: dict[str, float]
    versions: dict[str, str]
    earlier: dict[str, Values]  # what an earlier call found, for pulsars that have no values now

    @property
    def dictionary(self) -> Values:
        """What noise.json holds."""
        each = *self.earlier.values(), *(own.values for own in self.pulsars.values())
        return {key: value for own in each for key, value in own.items()}
