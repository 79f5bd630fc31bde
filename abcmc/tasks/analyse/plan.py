"""The stages of the standard analysis, and the settings that each derives from a config."""

from dataclasses import dataclass, replace
from typing import Any

from abcmc.config.settings import Compression, Settings
from abcmc.config.signals import Background
from abcmc.config.values import Prior
from abcmc.posterior.captions import title_of
from abcmc.posterior.spectrum import BINARIES

NOISE, BACKGROUND, FIXED_GAMMA, FREE_SPECTRUM = "noise", "background", "fixed-gamma", "free-spectrum"
CORRELATIONS, EVIDENCE = "correlations", "evidence"
COMMON_SIGNAL, DROPOUT, FIT = "common-signal", "dropout", "fit"
LATER_STAGES = COMMON_SIGNAL, DROPOUT, FIT  # the record of an earlier release lacks them
FOLDERS = {
    name: name for name in (NOISE, BACKGROUND, FIXED_GAMMA, FREE_SPECTRUM, EVIDENCE, COMMON_SIGNAL, DROPOUT)
}
FOLDERS[CORRELATIONS] = "uncorrelated"  # it is a run, and must not pass for one with correlations
FOLDERS[FIT] = BACKGROUND  # beside the run that it checks, which removes it on going on
MOST_BINS = 30  # by default, unless the config's own shape has more frequencies


@dataclass(frozen=True)
class Stage:
    name: str
    title: str
    settings: Settings
    notes: tuple[str, ...] = ()  # where it departs from the config, or from the standard analysis
    skipped: str = ""  # the reason
    uses: tuple[
        str, ...
    ] = ()  # the earlier stages whose runs it builds on. The first is of its own model, if any is


def array_stages(settings: Settings, pulsars: int) -> list[Stage]:
    """All but the noise, in order. The first has the model that the others vary."""
    first = _background(settings, pulsars)
    uncorrelated = _uncorrelated(first.settings)
    varied = _fixed_gamma(first.settings), _free_spectrum(settings, first.settings), uncorrelated
    # A run that leaves out a process has its power in gwb, and cannot speak for the config's model.
    alike = pulsars > 1 and uncorrelated.settings == _varied(first.settings, correlation="none")
    plain = uncorrelated if alike else first
    dropping = first if CORRELATIONS in settings.analysis.skip else plain
    stages = [
        first,
        *(replace(stage, uses=(BACKGROUND,)) for stage in varied),
        Stage(EVIDENCE, "Bayes factor", first.settings, uses=(BACKGROUND, CORRELATIONS)[: 1 + alike]),
        Stage(COMMON_SIGNAL, "Common signal against none", plain.settings, uses=(plain.name,)),
        Stage(DROPOUT, "Dropout factors", dropping.settings, uses=(dropping.name,)),
        Stage(FIT, "Check of the fit", first.settings, uses=(BACKGROUND,)),
    ]
    reasons = dict.fromkeys(settings.analysis.skip, "it is in analysis.skip")
    if pulsars < 2:
        reasons |= dict.fromkeys((CORRELATIONS, EVIDENCE), "a correlation needs two pulsars")
        reasons[DROPOUT] = "it sets a pulsar against the others"
    return [
        replace(stage, notes=(), skipped=reasons[stage.name]) if stage.name in reasons else stage
        for stage in stages
    ]


def without_background(settings: Settings) -> Settings:
    """Any other common processes stay. A compression that was chosen for the background does not."""
    compression = settings.compression and Compression()
    return _with_gwb(settings, None).model_copy(update={"compression": compression})


def _background(settings: Settings, pulsars: int) -> Stage:
    gwb, notes = settings.model.background, []
    if gwb.shape == "free":
        notes.append(
            "The config's GWB is a free spectrum, and is that stage's model. The others have a power law on the "
            "same frequencies, with the default priors."
        )
        settings = _power_law(settings)
    elif gwb.shape != "power_law":
        notes.append(
            "The background's run, the correlations and the Bayes factor have the config's shape, "
            f"{gwb.spectral_shape.name}. The amplitude at γ = 13/3 is that of a plain power law."
        )
    if isinstance(gamma := gwb.standard("gamma"), float):
        notes.append(
            f"The config fixes γ at {gamma:.4g}, and so do the background's run, the correlations and the Bayes "
            "factor."
        )
    if others := [name for name, process in settings.model.common.items() if process]:
        notes.append(
            f"The stages vary only gwb. The other common processes are the config's: {', '.join(others)}."
        )
    if gwb.span == "pulsar":
        notes.append("Correlations need the same frequencies in every pulsar, so gwb has the array's span.")
        settings = _varied(settings, span="array")
    if gwb.correlation == "none" and pulsars > 1:
        notes.append(
            "The config has no correlation, and neither has the run behind the optimal statistic. The other "
            "stages have Hellings-Downs correlations."
        )
        settings = _varied(settings, correlation="hd")
    elif gwb.correlation != "hd" and pulsars > 1:
        notes.append(
            f"The runs and the Bayes factor have the config's {gwb.correlation_kind} in place of Hellings-Downs."
        )
    name = title_of(settings.model.background.correlation_kind) if pulsars > 1 else "common-signal"
    return Stage(BACKGROUND, f"{name[0].upper()}{name[1:]} run", settings, tuple(notes))


def _uncorrelated(settings: Settings) -> Stage:
    """The null distribution is that of no correlation at all, so the run may have none."""
    model = _varied(settings, correlation="none").model
    dropped = [name for name, process in model.common.items() if process and process.correlation != "none"]
    model = model.model_copy(
        update={"common": {k: own for k, own in model.common.items() if k not in dropped}}
    )
    note = f"The run behind the optimal statistic must have no correlations, so it leaves out {', '.join(dropped)}."
    return Stage(
        CORRELATIONS, "Correlations", settings.model_copy(update={"model": model}), (note,) * bool(dropped)
    )


def _fixed_gamma(settings: Settings) -> Stage:
    amplitude, notes = settings.model.background.standard("log10_A"), []
    if isinstance(amplitude, float):
        notes.append("The config fixes the GWB's amplitude. At γ = 13/3 it is free, with the default prior.")
    law = _power_law(settings, gamma=BINARIES, log10_A=amplitude if isinstance(amplitude, Prior) else None)
    skipped = "the config's own run has γ = 13/3" if law == settings else ""
    return Stage(FIXED_GAMMA, "Amplitude at γ = 13/3", law, tuple(notes), skipped)


def _free_spectrum(given: Settings, settings: Settings) -> Stage:
    """Twice the power law's frequencies show what it leaves out, as well as what it fits."""
    gwb, asked, title = given.model.background, given.analysis.frequencies, "Free spectrum"
    correlation = settings.model.background.correlation
    if gwb.shape == "free":
        own = _varied(given, correlation=correlation, frequencies=asked or gwb.frequencies)
        return Stage(FREE_SPECTRUM, title, own)
    bins = asked or max(gwb.frequencies, min(2 * gwb.frequencies, MOST_BINS))
    free = Background.model_validate({"shape": "free", "correlation": correlation, "frequencies": bins})
    model = settings.model.model_copy(update={"gwb": free, "spectrum": "fourier"})
    changes: dict[str, Any] = {"model": model}
    notes = []
    if settings.model.spectrum == "continuous":
        notes.append(
            "The continuous spectrum has no bins, so the free spectrum alone has `spectrum: fourier`, for the "
            "pulsars' noise too."
        )
    if settings.compression not in (None, Compression()):
        notes.append(
            "The config's compression is for another shape, so the free spectrum has the default one."
        )
        changes["compression"] = Compression()
    if settings.sampler.move != "block":
        notes.append(
            f"The free spectrum has the block move: {settings.sampler.move} mixes badly in its flat tails."
        )
        changes["sampler"] = settings.sampler.model_copy(update={"move": "block", "walkers": None})
    return Stage(FREE_SPECTRUM, title, settings.model_copy(update=changes), tuple(notes))


def _power_law(settings: Settings, **parameters: Any) -> Settings:
    grid = {key: getattr(settings.model.background, key) for key in ("correlation", "frequencies", "spacing")}
    return _with_gwb(settings, Background.model_validate(grid | parameters))


def _varied(settings: Settings, **changes: Any) -> Settings:
    return _with_gwb(settings, settings.model.background.model_copy(update=changes))


def _with_gwb(settings: Settings, gwb: Background | None) -> Settings:
    return settings.model_copy(update={"model": settings.model.model_copy(update={"gwb": gwb})})
