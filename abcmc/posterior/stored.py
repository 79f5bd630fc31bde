"""What a run stores: its record, and summary.json."""

from typing import Any, Literal

from abcmc.config.values import Prior
from abcmc.conventions import YEAR
from abcmc.model.roles import Role
from abcmc.sampling.diagnostics import RHAT_LEADING
from abcmc.signals.shapes import POWER_LAW, SHAPES
from abcmc.status import Status
from abcmc.store.stored import Input, Kept, Maybe, Real, Stored

POSTERIOR, BINARY = "posterior", "binary"


class Cut(Stored):
    """Where a prior cuts a posterior off."""

    side: Literal["lower", "upper"]
    edge: float | None  # None for the tail of a normal prior
    common: bool = False  # the parameter is a common process's


class Moments(Stored):
    mean: Real
    sd: Real
    q05: Real
    q50: Real
    q95: Real
    upper_limit_95: float | None = None  # on 10 to the power of the parameter


class Marginal(Moments):
    ess: Real
    rhat: Maybe
    cut_by_prior: Cut | None = None


class Points(Stored):
    """An upper limit has only the last."""

    q05: Maybe
    q50: Maybe
    q95: Real


class Bin(Stored):
    """Of a free spectrum."""

    parameter: str
    frequency: float  # Hz
    upper_limit: bool
    cut_by_prior: Cut | None = None
    log10_rho: Points
    log10_strain: Points


class Band(Stored):
    """Of log10 ρ, at each of a process's frequencies."""

    q05: list[float]
    q50: list[float]
    q95: list[float]


class FreePattern(Stored):
    """Of a correlation with free parameters. Their prior is zero wherever Γ is no covariance."""

    parameters: list[str]  # in the correlation's order, the fixed ones too
    options: dict[str, Any]
    users: bool  # it is a user's own
    # ln of the share of their priors that is left. Both are None where it is too small to measure.
    ln_allowed_share: Maybe
    ln_allowed_share_error: Maybe
    prior: dict[str, Points]  # of the free ones, in that share


class AngularPower(Stored):
    """C_l / C_0 of an anisotropic sky."""

    process: str
    l: int  # noqa: E741
    posterior: Points
    prior: Points


class Common(Stored):
    """A process that all pulsars share."""

    shape: str
    correlation: str
    spacing: str
    count: int  # of frequencies
    frequencies: list[float]  # Hz. There are none for the continuous spectrum, nor from the first release
    roles: dict[str, Role]  # of its parameters, fixed ones too
    own_spans: bool = False  # each pulsar has its own frequencies, and those above are the first one's
    free_correlation: FreePattern | None = None
    # Of a user's own shape. Its band is stored, since reading a run must not run the user's code.
    version: str | None = None
    band: Band | None = None
    title: str | None = None  # of a user's own correlation

    @property
    def reference(self) -> str:
        """The frequency of its log10_A, as "1/yr"."""
        years = 1 / (SHAPES.get(self.shape, POWER_LAW).pivot * YEAR)
        return f"1/({years:.4g} yr)".replace("(1 yr)", "yr")

    def named(self, key: str) -> str:
        """The name of a parameter such as log10_A, or "" if it has none. A user's shape has its own meanings."""
        if self.version:
            return ""
        return next((name for name, role in self.roles.items() if role.key == key), "")


class Shared(Stored):
    """A delay that all pulsars share."""

    kind: str  # BINARY, or the name of a user's file
    roles: dict[str, Role]  # of the parameters that they share, fixed ones too


class Seconds(Stored):
    setup: float
    call: Real
    sampling: float = 0.0
    findings: float = 0.0  # this and the next are of one pulsar's noise
    figures: float = 0.0


class Sampling(Stored):
    move: str
    walkers: int
    steps: int
    warmup: int
    target_ess: int | float
    evaluations: int
    failed_factorisations: int
    log_prob: str = POSTERIOR  # what the chain's `log_prob` is the logarithm of


class ReweightedFactor(Stored):
    """The Bayes factor against no correlation, from a run's own draws."""

    correlation: str
    ln: Real
    error: Real
    samples: int | None = None
    reliable: bool
    reason: str | None


class Verification(Stored):
    measured: bool = True  # draws were reweighted; else the run is exact
    samples: int
    failed: int = 0
    efficiency: Real
    parameters: dict[str, Moments]
    bayes_factor: ReweightedFactor | None = None
    advice: str | None = None


class Unverified(Stored):
    reason: str
    retry: bool  # it only lacked time


class SignalFactor(Stored):
    """Of a signal in one pulsar, against its absence."""

    ln_bayes_factor: Real
    error: Real
    lower_bound: bool


class SignalNeed(SignalFactor):
    needed: bool
    once_others_are_dropped: SignalFactor | None = None


class Flag(Stored):
    kind: str
    text: str


class NoiseFindings(Stored):
    """What `abcmc noise` makes of one pulsar's chain."""

    values: dict[str, float | None] = {}
    processes: dict[str, SignalNeed] = {}
    flags: list[Flag] = []
    outliers: list[dict[str, Any]] = []
    whitened_sd: Maybe = None


class Record(Stored):
    """What a run keeps beside its chain. The summary is made of the two."""

    status: Status
    versions: dict[str, str]
    seed: int
    target_ess: int | float
    target_rhat: float = RHAT_LEADING
    config: dict[str, Any]
    inputs: dict[str, Input]
    priors: dict[str, Prior]
    fixed: dict[str, float]
    injected: dict[str, float]
    common: dict[str, Common] | None = None
    delays: dict[str, Shared] = {}
    background: dict[str, Any] | None = None  # what earlier releases had in place of `common`
    # These two are for a free correlation: the pulsars' unit vectors, and its parameters' draws from their prior.
    positions: list[list[float]] = []
    prior_draws: dict[str, list[float]] = {}
    compression: Kept
    seconds: Seconds
    log_prob: str = POSTERIOR
    warnings: list[str]
    verify: Verification | None = None
    unverified: Unverified | None = None
    # Of one pulsar's noise.
    kind: str | None = None
    key: str | None = None  # a hash of all that the chain depends on
    noise: NoiseFindings | None = None


class Summary(Stored):
    format: int
    converged: bool
    status: Status
    problems: list[str]
    warnings: list[str]
    parameters: dict[str, Marginal]  # none until there are draws
    spectrum: list[Bin] = []
    angular_power: list[AngularPower] = []
    compression: Kept
    seconds: Seconds
    verify: Verification | None = None
    unverified: Unverified | None = None
    sampling: Sampling
    common: dict[str, Common] = {}
    delays: dict[str, Shared] = {}
    fixed: dict[str, float]
    injected: dict[str, float]
    seed: int
    versions: dict[str, str]
    inputs: dict[str, Input]
    kind: str | None = None
    noise: NoiseFindings | None = None

    @property
    def roles(self) -> dict[str, Role]:
        """Of the parameters of the common processes and the shared delays, and no others."""
        signals: list[Common | Shared] = [*self.common.values(), *self.delays.values()]
        return {name: role for signal in signals for name, role in signal.roles.items()}

    @property
    def bins(self) -> list[Bin]:
        """Those of the first free spectrum."""
        first = self.process_of(self.spectrum[0].parameter).roles if self.spectrum else {}
        return [entry for entry in self.spectrum if entry.parameter in first]

    @property
    def shows_spectrum(self) -> bool:
        """Whether its pictures have one. The corner plot says all of a power law."""
        return any(process.shape != POWER_LAW.name for process in self.common.values())

    @property
    def cuts(self) -> dict[str, Cut]:
        """Of the parameters that their priors cut off."""
        return {name: cut for name, entry in self.parameters.items() if (cut := entry.cut_by_prior)}

    @property
    def common_names(self) -> list[str]:
        """Those of the common processes' free parameters."""
        roles = self.roles
        return [name for name in self.parameters if name in roles]

    @property
    def measured(self) -> Verification | None:
        """`verify`, if draws were reweighted for it."""
        return self.verify if self.verify and self.verify.measured else None

    def process_of(self, parameter: str) -> Common:
        return self.common[self.roles[parameter].signal]
