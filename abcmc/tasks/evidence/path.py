"""The models between two correlations, as rungs for a Bayes factor.

Place κ > 0 has the correlation (1 - κ) I + κ Γ with the config's Γ, and place -κ the same with the other's. The path
goes through no correlation because a direct one has a tiny least eigenvalue at full rank, where chains mix badly.
"""

import logging
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from abcmc.config.settings import Compression, Settings
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.model.correlation import FreeCorrelation
from abcmc.parallel.base import Workers
from abcmc.sampling.chain import Chain
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver, uncorrelated_solver
from abcmc.signals.correlations import CORRELATIONS, ArrayCorrelation
from abcmc.solvers.base import Solver
from abcmc.solvers.gibbs.solver import Gibbs
from abcmc.tasks.evidence.driver import LogLikelihood
from abcmc.tasks.run.check import walkers_for

log = logging.getLogger(__name__)

# Towards a singular Γ, each new rung has this much of the last one's least eigenvalue, down to a floor.
SINGULAR_STEP, LEAST_EIGENVALUE = 1 / 16, 1e-10
NARROWEST_GAP = 1e-5  # in ln of the least eigenvalue
TYPICAL_EIGENVALUE = 0.1  # the least one of a free correlation, and at most that much under 1 for any
# In joint matrices: what a call allocates, and at most what a compressed likelihood holds with its table.
CALL_SIZE, HELD_SIZE = 1.2, 70
MOST_HELD = 16
SAMPLED_SIZE = 8  # the most that the chains of a compressed likelihood allocate
FINE_FIDELITY = 0.9999
UNCORRECTED = (
    "The exact likelihood does not fit in resources.memory_gb, so this is the Bayes factor of the compressed one. "
    "What the compression loses is not in the error."
)

Between = Array | FreeCorrelation


def suited(settings: Settings) -> Settings:
    """The settings without those that only make sense for a run."""
    sampler, compression = settings.sampler, settings.compression
    if sampler.move != "block":
        log.warning("The block move is used after all: the %s move cannot cross between modes.", sampler.move)
        sampler = sampler.model_copy(update={"move": "block", "walkers": None})
    if compression and compression.remainder == "discard":
        log.warning("The remainder is kept after all: a Bayes factor needs all of the data.")
        compression = compression.model_copy(update={"remainder": "keep"})
    if (sampler, compression) == (settings.sampler, settings.compression):
        return settings
    return settings.model_copy(update={"sampler": sampler, "compression": compression})


@dataclass(frozen=True)
class _Weakened:
    matrix: ArrayCorrelation
    share: float

    def __call__(self, values: Array) -> Array:
        return cast(Array, _weakened(self.matrix(values), self.share))


def _weakened(between: Between, share: float) -> Between:
    if isinstance(between, FreeCorrelation):
        return replace(between, matrix=cast(Any, _Weakened(between.matrix, share)))
    return share * between + (1 - share) * np.eye(len(between))


class CorrelationPath:
    """With `against`, only the background's correlation changes, from that one to the config's.

    Without, the path is that of one model among others. It is the model alone, until a rung is put under it in which
    all of its processes are uncorrelated. `solver` is that of a given run, which is then the top rung.
    """

    def __init__(self, setup: Setup, label: str, against: str | None, solver: Solver | None = None) -> None:
        self._setup, self._label, self._against, self._given = setup, label, against, solver
        self.model, self.workers, self.joins_models = setup.model, setup.workspace.workers, against is None
        self._own = [common.between for common in self.model.common]
        self.ends: tuple[float, ...] = (float(self.model.correlated),)
        if against:
            if len(setup.sources) < 2:
                raise InputError(
                    f"data: a correlation is between pulsars, and there is only {setup.sources[0].name}. "
                    "A Bayes factor needs at least two."
                )
            if self.model.common[0].own_spans:
                raise InputError("model.gwb.span: only frequencies that pulsars share can be correlated.")
            self._own, self._other = self._own[:1], CORRELATIONS[against].matrix(self.model.positions)
            self.ends = 0.0 if against == "none" else -1.0, 0.0 if label == "none" else 1.0
        self._held: dict[float, Solver] = {}  # by place
        self._room = MOST_HELD
        self._lossy: bool | None = None
        self._compression = asked = setup.settings.compression
        finer = (
            [Compression(fidelity=FINE_FIDELITY)] if asked and (asked.fidelity or 0) < FINE_FIDELITY else []
        )
        self._compressions = [asked, *finer, None] if asked else [None]

    @property
    def _side(self) -> int:
        """Of the exact likelihood's joint matrix."""
        return sum(dense_solver(self._setup).sizes)

    @property
    def finest(self) -> int:
        fits = self._setup.workspace.memory.copies(SAMPLED_SIZE * self._side**2)
        return len(self._compressions) - 1 if fits else 0

    def compress(self, fineness: int) -> None:
        self._compression = self._compressions[fineness]
        self._held.clear()
        self._lossy = None
        if fineness:
            self._given = None
            log.info("The compression lost too much, and is now %s.", self._compression or "off")

    def name(self, place: float) -> str:
        share = abs(place)
        amount = f"{share:.3g}" if share < 0.99 else f"(1 - {1 - share:.2g})"
        if self._against is None:
            less = f"with {amount} of its correlations" if place else "without correlations"
            return self._label if place == self.ends[-1] else f"{self._label} {less}"
        name = self._label if place > 0 else self._against
        return "none" if place == 0 else name if share == 1 else f"{amount} {name}"

    def _varied(self, place: float) -> list[Between]:
        """The whole Γ of each process that changes, on this side."""
        return [self._other] if place < 0 else self._own

    def between(self, lower: float, upper: float) -> float | None:
        """Halfway in ln of the least eigenvalue, which is the variance that each pulsar has to itself."""
        if lower < 0 < upper:
            return 0.0
        side = 1.0 if upper > 0 else -1.0
        least = min(
            TYPICAL_EIGENVALUE if isinstance(own, FreeCorrelation) else float(np.linalg.eigvalsh(own)[0])
            for own in self._varied(side)
        )
        fall = max(1 - max(least, 0.0), TYPICAL_EIGENVALUE)
        small, large = sorted(1 - abs(place) * fall for place in (lower, upper))
        middle = max(np.sqrt(small * large), SINGULAR_STEP * large * (small < LEAST_EIGENVALUE))
        if middle < LEAST_EIGENVALUE or np.log(large / middle) < NARROWEST_GAP:
            return None
        return float(side * (1 - middle) / fall)

    @property
    def lossy(self) -> bool:
        """Whether the chains' likelihoods differ from the exact ones. It sets up the ends, or refuses them."""
        if self._lossy is None:
            ends = [place for place in self.ends if place or self.joins_models]
            self._lossy = not all(self.likelihood(place).exact for place in ends)
        return self._lossy

    @property
    def correctable(self) -> bool:
        return self.lossy and self._setup.workspace.memory.copies(CALL_SIZE * self._side**2) > 0

    def warn_if_uncorrected(self) -> None:
        if self.lossy and not self.correctable:
            log.warning(UNCORRECTED)

    def _at(self, place: float) -> Setup:
        if place == self.ends[-1]:
            return self._setup
        commons, none = list(self.model.common), np.eye(len(self.model.pulsars))
        for number, whole in enumerate(self._varied(place)):
            if place < 0 or commons[number].correlated:
                commons[number] = replace(
                    commons[number], between=_weakened(whole, abs(place)) if place else none
                )
        return replace(self._setup, model=replace(self.model, common=tuple(commons)))

    def start(self, place: float, seed: int) -> Chain:
        return start_chain(self.likelihood(place), pilot_run(self._setup), walkers_for(self._setup), seed)

    def callable(self, place: float, exact: bool) -> tuple[LogLikelihood, Workers]:
        if exact:
            self._held.clear()  # the tables and the exact matrix may not fit together
        solver = dense_solver(self._at(place)) if exact else self.likelihood(place)
        return solver.estimated_log_likelihood, self._setup.workspace.workers_with_room(call_numbers(solver))

    def likelihood(self, place: float) -> Solver:
        if self._given and place == self.ends[-1]:
            return self._given
        setup = self._at(place)
        if not setup.model.correlated:
            return uncorrelated_solver(setup)
        if place not in self._held:
            while len(self._held) >= self._room:
                self._held.popitem()  # rungs are visited in turn, so the latest is wanted last
            settings = setup.settings.model_copy(update={"compression": self._compression})
            solver, memory = choose_solver(replace(setup, settings=settings)).solver, setup.workspace.memory
            advice = "Allow more, use fewer model.gwb.frequencies, or compress, with compression.fidelity."
            what = f"a Bayes factor's joint matrix of side {solver.joint_side}"
            memory.require(numbers := call_numbers(solver), what, advice)
            self._room = int(np.clip(memory.copies(2 * HELD_SIZE * numbers / CALL_SIZE), 1, MOST_HELD))
            self._held[place] = solver
        return self._held[place]


def call_numbers(solver: Solver) -> float:
    """The float64 of the joint matrix that `estimated_log_likelihood` allocates."""
    return 0.0 if isinstance(solver, Gibbs) else CALL_SIZE * solver.joint_side**2
