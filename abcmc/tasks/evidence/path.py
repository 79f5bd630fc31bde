"""The models between two correlations, as rungs for a Bayes factor.

Place κ > 0 has the correlation (1 - κ) I + κ Γ with the config's Γ, and place -κ the same with the other's. The path
goes through no correlation because a direct one has a tiny least eigenvalue at full rank, where chains mix badly.
"""

import logging
from dataclasses import replace

import numpy as np

from abcmc.config.settings import Compression, Settings
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.parallel.base import Workers
from abcmc.sampling.chain import Chain
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver, uncorrelated_solver
from abcmc.signals.correlations import CORRELATIONS
from abcmc.solvers.base import Solver
from abcmc.tasks.evidence.driver import LogLikelihood

log = logging.getLogger(__name__)

# Towards a singular Γ, each new rung has this much of the last one's least eigenvalue, down to a floor.
SINGULAR_STEP, LEAST_EIGENVALUE = 1 / 16, 1e-10
NARROWEST_GAP = 1e-5  # in ln of the least eigenvalue
# In joint matrices: what a call allocates, and at most what a compressed likelihood holds with its table.
CALL_SIZE, HELD_SIZE = 1.2, 70
MOST_HELD = 16
SAMPLED_SIZE = 8  # the most that the chains of a compressed likelihood allocate
FINE_FIDELITY = 0.9999


def suited(settings: Settings) -> Settings:
    """The settings without those that only make sense for a run."""
    sampler, compression = settings.sampler, settings.compression
    if sampler.move != "block":
        log.warning("The block move is used after all: the %s move cannot cross between modes.", sampler.move)
        sampler = sampler.model_copy(update={"move": "block", "walkers": None})
    if compression and compression.remainder == "discard":
        log.warning("The remainder is kept after all: a Bayes factor needs all of the data.")
        compression = compression.model_copy(update={"remainder": "keep"})
    return settings.model_copy(update={"sampler": sampler, "compression": compression})


class CorrelationPath:
    def __init__(self, setup: Setup, against: str, walkers: int) -> None:
        if len(setup.sources) < 2:
            raise InputError(
                f"data: a correlation is between pulsars, and there is only {setup.sources[0].name}. "
                "A Bayes factor needs at least two."
            )
        self._setup, self._walkers = setup, walkers
        self.model, self.workers = setup.model, setup.workspace.workers
        self._names = against, setup.settings.model.background.correlation_kind
        other = CORRELATIONS[against].matrix(self.model.positions)
        self._matrices = other, self.model.sole_common.correlation
        self.ends = 0.0 if against == "none" else -1.0, 0.0 if self._names[1] == "none" else 1.0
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
            log.info("The compression lost too much, and is now %s.", self._compression or "off")

    def name(self, place: float) -> str:
        if place == 0:
            return "none"
        name, share = self._names[place > 0], abs(place)
        if share == 1:
            return name
        return f"{share:.3g} {name}" if share < 0.99 else f"(1 - {1 - share:.2g}) {name}"

    def matrix(self, place: float) -> Array:
        whole = self._matrices[place > 0]
        return np.where(np.eye(len(whole), dtype=bool), 1.0, abs(place) * whole)

    def between(self, lower: float, upper: float) -> float | None:
        """Halfway in ln of the least eigenvalue, which is the variance that each pulsar has to itself."""
        if lower < 0 < upper:
            return 0.0
        side = 1.0 if upper > 0 else -1.0
        fall = 1 - max(float(np.linalg.eigvalsh(self.matrix(side))[0]), 0.0)
        small, large = sorted(1 - abs(place) * fall for place in (lower, upper))
        middle = max(np.sqrt(small * large), SINGULAR_STEP * large * (small < LEAST_EIGENVALUE))
        if middle < LEAST_EIGENVALUE or np.log(large / middle) < NARROWEST_GAP:
            return None
        return float(side * (1 - middle) / fall)

    @property
    def lossy(self) -> bool:
        """Whether the chains' likelihoods differ from the exact ones. It sets up the ends, or refuses them."""
        if self._lossy is None:
            self._lossy = not all(self.likelihood(place).exact for place in self.ends if place)
        return self._lossy

    @property
    def correctable(self) -> bool:
        return self.lossy and self._setup.workspace.memory.copies(CALL_SIZE * self._side**2) > 0

    def _at(self, place: float) -> Setup:
        return self._setup.with_correlation(self.matrix(place))

    def start(self, place: float, seed: int) -> Chain:
        return start_chain(self.likelihood(place), pilot_run(self._setup), self._walkers, seed)

    def callable(self, place: float, exact: bool) -> tuple[LogLikelihood, Workers]:
        if exact:
            self._held.clear()  # the tables and the exact matrix may not fit together
        solver = dense_solver(self._at(place)) if exact else self.likelihood(place)
        return solver, self._setup.workspace.workers_with_room(CALL_SIZE * solver.joint_side**2)

    def likelihood(self, place: float) -> Solver:
        setup = self._setup
        if place == 0:
            return uncorrelated_solver(setup)
        if place not in self._held:
            while len(self._held) >= self._room:
                self._held.popitem()  # rungs are visited in turn, so the latest is wanted last
            settings = setup.settings.model_copy(update={"compression": self._compression})
            solver = choose_solver(replace(self._at(place), settings=settings)).solver
            side, memory = solver.joint_side, setup.workspace.memory
            advice = "Allow more, use fewer model.gwb.frequencies, or compress, with compression.fidelity."
            memory.require(CALL_SIZE * side**2, f"a Bayes factor's joint matrix of side {side}", advice)
            self._room = int(np.clip(memory.copies(2 * HELD_SIZE * side**2), 1, MOST_HELD))
            self._held[place] = solver
        return self._held[place]
