"""The comments on the noise model, by topic: the key that each stands above, and its text.

The braces take the pulsars or the signals that it is about.
"""

_NOTES = {
    "red nulls": ("red_noise", "The noise values switch red noise off for {}."),
    "red slopes": ("red_noise", "Do not fix it at `noise`: gamma has tempo's negative sign for {}."),
    "dm values": ("dm_noise", "The noise values have DM noise for {}."),
    "dm nulls": ("dm_noise", "The noise values switch DM noise off for {}."),
    "dm units": (
        "dm_noise",
        "The prior is in enterprise's units. The values do not state theirs, so before you fix log10_A at "
        "`noise`, find out: TempoNest's, such as the EPTA's, need `units: temponest`.",
    ),
    "dm guessed": ("dm_noise", "Several radio frequencies and no DMX call for DM noise in {}."),
    "dmx": ("dm_noise", "No DM noise, since the timing model has DMX, in {}."),
    "one band": ("dm_noise", "No DM noise, since at one radio frequency it looks like red noise, in {}."),
    "chromatic": ("chromatic_noise", "The noise values have chromatic noise for {}."),
    "wind": ("solar_wind", "The noise values have the solar wind for {}."),
    "log spacing": ("solar_wind", "Its frequencies are spaced as enterprise_extensions does by default."),
    "counts": (
        "model",
        "Numbers of frequencies that the noise values give are taken on each pulsar's own span.",
    ),
    "free indices": ("model", "The chromatic index is free where the noise values give a fitted one: {}."),
    "fixed indices": (
        "model",
        "The chromatic index is fixed where it looks chosen, not fitted: {}. A range, as [0, 3], frees it.",
    ),
    "common": ("gwb", "The values of a common signal are not used: {}."),
}
DOUBTS = {
    "no positions": (
        "solar_wind",
        "The solar wind is left out of {}: the files lack the Sun's and the Earth's positions.",
    ),
    "cadences": (
        "model",
        "The noise values give no number of frequencies for {}. Their cadences below are those of the PPTA's "
        "third release. If your release states others, use those.",
    ),
    "selections": (
        "model",
        "Noise values do not say which TOAs a signal is for. The `toas` of these are guessed from their names, as "
        "a flag's value or as the PPTA and enterprise use them: {}.",
    ),
    "indices": ("model", "The noise values give no chromatic index for {}, so its `index` is a guess."),
    "unknown toas": (
        "model",
        "The noise values have {}, but the model does not, since nothing tells which TOAs they are for. Add each "
        "under extra_noise or extra_ecorr, with its `toas`.",
    ),
    "unseen events": ("model", "The noise values have {}, but the model does not: it is outside the TOAs."),
    "unknown kind": ("model", "The noise values have {}, but the model does not: abcmc has no such signal."),
    "unread lines": (
        "model",
        "The model lacks the noise of these par-file lines: {}. Add it under extra_noise or events.",
    ),
}
REMARKS = _NOTES | DOUBTS
