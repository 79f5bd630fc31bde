"""The level that a run samples: the exact likelihood wherever the block move can do without a joint matrix."""

from abcmc.analysis.array import Analysis
from abcmc.analysis.level import Level, build_level, describe
from abcmc.config.settings import Compression
from abcmc.likelihood.compressed import FastLikelihood
from abcmc.likelihood.lossless import Lossless
from abcmc.likelihood.nested import Nested
from abcmc.signals.spectra import Fourier

# A joint matrix of this side is too dear to factorise only to report on it.
LARGEST_TIMED = 2500


def sampled_level(analysis: Analysis, lossless: bool = True) -> Level:
    """Without `lossless`, for a run that was begun at a lossy level."""
    if lossless and analysis.settings.sampler.move == "block" and can_be_lossless(analysis):
        return _lossless(analysis)
    return build_level(analysis, analysis.settings.compression)


def called_level(analysis: Analysis) -> Level:
    """For `like(params)`. Compression pays only where the joint matrix would cost more than the pulsars' own."""
    pulsars = analysis.model.pulsars
    joint, own = sum(p.background.count for p in pulsars) ** 3, sum(p.columns**3 for p in pulsars)
    if can_be_lossless(analysis) and (
        joint <= own or analysis.settings.compression is None or analysis.model.free_white
    ):
        advice = (
            "Set compression.fidelity." if analysis.settings.compression else "Leave out `compression: none`."
        )
        analysis.memory.require(joint ** (2 / 3), "the exact likelihood", advice)
        return _lossless(analysis)
    return build_level(analysis, analysis.settings.compression)


def affordable(analysis: Analysis, level: Level) -> FastLikelihood:
    """The level's likelihood, or where it has a joint matrix that no run factorises, that without correlations."""
    large = isinstance(level.likelihood, Lossless) and level.description["kept"] > LARGEST_TIMED
    return analysis.uncorrelated if large else level.likelihood


def can_be_lossless(analysis: Analysis) -> bool:
    model, asked = analysis.model, analysis.settings.compression
    return isinstance(model.spectrum, Fourier) and not analysis.linearised and asked in (None, Compression())


def _lossless(analysis: Analysis) -> Level:
    pulsars, model = analysis.uncorrelated.pulsars, analysis.model
    assert isinstance(pulsars, Nested)
    label = "lossless" if analysis.settings.compression else "uncompressed"
    facts = {"fidelity": 1.0, "remainder": "none", "level": label, "design": None, "exact": True}
    sizes = [
        min(own.background.count, reduced.size)
        for own, reduced in zip(model.pulsars, analysis.reduced, strict=True)
    ]
    log_prob = "posterior without correlations" if model.correlated else "posterior"
    return Level(Lossless(model, pulsars), describe(analysis, sizes, [1.0] * len(sizes), facts), log_prob)
