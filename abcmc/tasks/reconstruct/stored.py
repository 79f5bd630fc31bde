"""What reconstruction.json holds."""

from abcmc.store.stored import Real, Stored

LEVEL = 0.01  # a model fails if some test's adjusted p-value is below this


class Comparison(Stored):
    """One statistic, in the data and in replicas of them."""

    name: str
    observed: Real  # its mean over the draws
    q05: Real  # of the replicas
    q50: Real
    q95: Real
    p_value: float  # the chance that a replica is as extreme
    adjusted_p_value: float  # at most the chance that any test of a replica is
    sentence: str
    pulsar: str | None = None
    mjd: Real | None = None
    frequency_hz: Real | None = None
    angle_deg: Real | None = None

    @property
    def fits(self) -> bool:
        return self.adjusted_p_value >= LEVEL


def severity(test: Comparison) -> tuple[float, float, float]:
    """Sorts the worst first. Where the p-values have reached their floor, it goes by the distance from the replicas."""
    return test.adjusted_p_value, test.p_value, -abs(test.observed - test.q50) / (test.q95 - test.q05)


class Family(Stored):
    """The tests of one kind."""

    fits: bool
    p_value: float  # the least adjusted one
    sentence: str
    tests: list[Comparison]


class Size(Stored):
    """Of a signal over time, in its unit."""

    common: bool
    unit: str
    rms: Real  # of its median
    sd: Real  # the rms of its standard deviation


class Reconstructed(Stored):
    format: int
    fits: bool
    p_value: float  # the least adjusted one
    verdict: str
    draws: int  # of the signals
    checked_draws: int
    replicas: int  # at all of those together
    checks: dict[str, Family]  # "residuals", "power", and "correlations" if there are pairs
    correlation_unit: str
    signals: dict[str, dict[str, Size]]  # by pulsar and name
    # Of the run, as it was then.
    steps: int = 0
    caption: list[str] = []
    alerts: list[str] = []
    cuts: list[str] = []
