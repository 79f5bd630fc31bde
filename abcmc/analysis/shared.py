"""Set-ups for several models of one array's background, which share all that the models have in common."""

from collections.abc import Sequence
from functools import cached_property

from abcmc.analysis.array import Analysis
from abcmc.compression.reduced import Reduced
from abcmc.config.settings import Settings
from abcmc.data.pulsar import Source
from abcmc.parallel.base import Workers
from abcmc.progress import silent


class _Borrower(Analysis):
    _lender: Analysis | None = None

    def borrow(self, lender: Analysis) -> None:
        """The pilot run does not depend on the correlation, nor the reduction on the background's shape."""
        own, other = self.settings.model, lender.settings.model
        if not lender.serves(self.settings) or own.model_copy(update={"gwb": other.gwb}) != other:
            return
        if own.gwb.model_copy(update={"correlation": other.gwb.correlation}) == other.gwb:
            self._origin = lender
        elif (own.gwb.frequencies, own.gwb.spacing) == (other.gwb.frequencies, other.gwb.spacing):
            self._lender = None if self.model.free_white else lender
        lender.report = lambda stage, fraction, detail: self.report(stage, fraction, detail)

    @cached_property
    def reduced(self) -> list[Reduced]:
        return self._lender.reduced if self._lender else super().reduced


class SharedSetup:
    """One set-up is in use at a time. `warnings` are those from reading the sources, which each run records."""

    def __init__(
        self, settings: Settings, workers: Workers, sources: Sequence[Source], warnings: Sequence[str]
    ) -> None:
        self.settings, self._workers, self._sources, self._warnings = settings, workers, sources, warnings

    @cached_property
    def common(self) -> Analysis:
        """It holds what the others share, and no job has it to change."""
        return Analysis(self.settings, self._workers, silent, self._sources)

    def prepare(self, settings: Settings) -> Analysis:
        """The set-up that the settings would get alone, to the last bit."""
        analysis = _Borrower(settings, self._workers, silent, self._sources)
        analysis.warnings[:0] = self._warnings
        analysis.borrow(self.common)
        return analysis
