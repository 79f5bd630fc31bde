"""One model in a comparison, with as much sampled as it needs: nothing, its chain, or a ladder from no correlations."""

from collections.abc import Iterator
from contextlib import closing
from math import ceil

import numpy as np

from abcmc.conventions import Array
from abcmc.integration.weights import Draws
from abcmc.sampling.diagnostics import leading, measure
from abcmc.sampling.importance import MOST_JOINT, Part
from abcmc.setup.definition import asks_for_no_loss
from abcmc.setup.integrands import has_large_noise
from abcmc.solvers.base import Solver
from abcmc.status import Status
from abcmc.tasks.evidence.driver import Climb, Goal, first_rungs
from abcmc.tasks.evidence.estimate import Estimate
from abcmc.tasks.evidence.ladder import SETTLING, Rung
from abcmc.tasks.evidence.links import DRAWS
from abcmc.tasks.evidence.models import Opened
from abcmc.tasks.evidence.path import CorrelationPath

FEWEST_ROWS = 100  # a chain is thinned by its autocorrelation time, but to no fewer steps


class Side:
    def __init__(self, number: int, opened: Opened, rungs: list[Rung], goal: Goal) -> None:
        """`rungs` are those that were saved, and change in place."""
        self.number, self.name, self.setup, self.model = number, opened.name, opened.setup, opened.setup.model
        self.path, self.rungs = CorrelationPath(opened.setup, opened.name, None, opened.solver), rungs
        self._climb = Climb(self.path, rungs, goal)
        self.estimate: Estimate | None = None  # of its ladder
        self.status: Status = "running"  # or why its ladder has failed
        self.problems: tuple[str, ...] = ()
        if opened.chain and not rungs:
            self.sample()
            rungs[0].chain = opened.chain
        if rungs:
            self.path.compress(rungs[0].fineness)

    @property
    def needs_chain(self) -> bool:
        """Whether its posterior is too much for `integration.adaptation`, or its likelihood needs a correction."""
        exact = asks_for_no_loss(self.setup.settings, self.model) and not self.setup.linearised
        return (
            not exact or has_large_noise(self.model) or len(Part.common(self.model).parameters) > MOST_JOINT
        )

    def sample(self) -> None:
        if self.model.names and not self.rungs:
            self.rungs += first_rungs(self.path)

    def go_further(self) -> bool:
        """Give it a chain, or else a rung without correlations. False if it has both already."""
        if not self.rungs and self.model.names:
            self.sample()
        elif self.rungs and self.rungs[0].place:
            self.rungs.insert(0, Rung(0.0, len(self.rungs), self.rungs[0].fineness))
        else:
            return False
        return True

    @property
    def key(self) -> str:
        """It changes with the bottom rung, which is the one that is linked to the other models."""
        return f"{self.number}" + (f"-{self.rungs[0].number}-{self.rungs[0].fineness}" if self.rungs else "")

    @property
    def solver(self) -> Solver | None:
        """That of the bottom rung, where it has correlations."""
        place = self.rungs[0].place if self.rungs else self.path.ends[-1]
        return self.path.likelihood(place) if place else None

    def climb(self) -> Iterator[str]:
        """Until its chains are as long as asked, and its ladder has converged or failed."""
        if not self.rungs or self.status != "running":
            return
        with closing(iter(self._climb)) as updates:
            for update in updates:
                self.estimate = update.estimate or self.estimate
                if update.status not in ("running", "converged"):
                    self.status, self.problems = update.status, update.problems
                if not update.estimate:
                    yield update.doing
        if self.status == "running" and self.rungs[0].steps < self.rungs[0].length:
            self.status, self.problems = "step limit", (f"the chain of {self.name} needs more steps",)

    def thinning(self) -> Array:
        """The bottom chain's steps so far, and the stride at which to take its draws."""
        chain = self.rungs[0].sampled
        draws = chain.draws[:, :, leading(chain.roles)]
        lag = draws[:, :, 0].size / max(measure(draws)[0].min(), 1.0)
        return np.array([len(draws), max(1, min(int(lag), len(draws) // FEWEST_ROWS))])

    def draws(self, batch: int, stride: int) -> Draws:
        draws = self.rungs[0].sampled.draws
        steps, walkers = np.divmod(DRAWS * batch + np.arange(DRAWS), draws.shape[1])
        return Draws(draws[steps * stride, walkers], walkers)

    def has_draws_for(self, batches: int, stride: int) -> bool:
        """If not, its chain is asked to go on."""
        rung = self.rungs[0]
        steps = (ceil(DRAWS * batches / rung.sampled.coords.shape[1]) - 1) * stride + 1
        if steps > rung.steps:
            rung.length, rung.longest = steps, SETTLING * steps
        return steps <= rung.steps
