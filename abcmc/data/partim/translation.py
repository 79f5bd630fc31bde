"""A par file, divided into what PINT times as the file's author meant it, and the terms that abcmc adds."""

import re
from dataclasses import dataclass

from abcmc.data.partim import keys
from abcmc.data.partim.account import Account
from abcmc.data.partim.binary import Orbit, translate_orbit
from abcmc.data.partim.par import Par
from abcmc.data.partim.parameters import Parameters, number
from abcmc.errors import InputError
from abcmc.text import shortened

_OWN = r"DMX(R[12])?_[0-9]{1,9}|FD[0-9]+|FDD[CI]|FDJUMP(LOG|_SCALE)|DM_(SERIES|[SC]1YR)|(NO)?TRACK"
_OWN += "|NO_SS_SHAPIRO|DILATEFREQ|T2CMETHOD"
_DIPS = r"EXP(EP|PH|TAU|INDEX)_[0-9]+"
_PAIRS = r"(WAVE|IFUNC)[0-9]+"  # their second word is no fit flag
_SWITCHES = ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE")
FDJUMPDM_TURNED = (1, 1, 7)  # the first PINT in which it raises the DM, as it does in tempo2
_BARE = ("NOTRACK", "NO_SS_SHAPIRO")


@dataclass(frozen=True)
class Translation:
    tempo2: bool  # whether tempo2's rules hold, or PINT's
    account: Account
    pint: Parameters  # what PINT is given
    own: Parameters  # what abcmc applies itself
    orbit: Orbit | None
    selecting: list[list[str]]  # the lines of jumps
    phases: list[tuple[float, float]]  # an MJD, and turns that are added after it
    unused_noise: list[str]
    reversed_dm_jumps: bool | None  # FDJUMPDM has the sign of PINT before 1.1.7; None if the file doesn't say

    @property
    def tcb(self) -> bool:
        return self.pint.word("UNITS") == "TCB"

    def lines(self) -> list[str]:
        """For PINT. Errors are left out, since a fit can leave any word there."""
        return [
            " ".join([key, *words])
            if re.fullmatch(_PAIRS, key)
            else f"{key} {words[0]}{' 1' * (self.pint.fitted(key) and not key.endswith('EPOCH'))}"
            for key, words in self.pint.items()
        ]


def translate(par: Par, account: Account) -> Translation:
    selecting = [line for line in par.timing if re.fullmatch(keys.SELECTING, line[0])]
    phases = [(line + ["", ""])[1:3] for line in par.timing if line[0] == "PHASE"]
    model = _once_each(par, account)
    _refuse(model, par)
    account.correct("an offset is always fitted", "PHOFF" in model and not model.fitted("PHOFF"))
    model.take(keys.HARMLESS)
    unused_noise = list(model.take(keys.OTHER_NOISE))
    if bare := [key for key, words in model.items() if not words and key not in _BARE]:
        account.warn(f"these lines of the par file have no value, and are left out: {', '.join(bare)}")
        model = Parameters({key: words for key, words in model.items() if key not in bare})
    # PINT would list every term below such a number.
    if huge := model.matching(r".*[1-9][0-9]{5}.*"):
        raise InputError(f"{shortened(huge[0])}: the number in this key is too large.")
    _spin(model)
    _impose(model, par, account)
    if par.tempo2:
        _as_tempo2_reads(model, account)
    _chromatic_index(model, par, account)
    own = model.take(f"{_OWN}|{_DIPS}" if par.tempo2 else _OWN)
    orbit = translate_orbit(model, par.tempo2, account)
    steps = [(number("PHASE", date), number("PHASE", turns)) for turns, date in phases]
    unstated = False if par.tempo2 else None
    reversed_dm_jumps = par.pint_version < FDJUMPDM_TURNED if par.pint_version else unstated
    if reversed_dm_jumps and any(line[0] == "FDJUMPDM" for line in selecting):
        account.assume("FDJUMPDM lowers the DM, as in the version of PINT that wrote the par file")
    return Translation(
        par.tempo2, account, model, own, orbit, selecting, steps, unused_noise, reversed_dm_jumps
    )


def _once_each(par: Par, account: Account) -> Parameters:
    """The last line of a key holds, as in tempo2."""
    model, differing = Parameters(), []
    for word, *words in par.timing:
        key = re.sub(r"^(DMX(?:R[12])?_)0*(?=[0-9])", r"\1", keys.ALIASES.get(word, word))
        if re.fullmatch(keys.SELECTING, key) or key == "PHASE":
            continue
        if key in model and not re.fullmatch(keys.HARMLESS, key) and not _same(model[key], words):
            differing.append(key)
        model[key] = words
        account.correct("tempo2's spellings", word == "ECCDOT" or (word == "NHARM" and par.tempo2))
    if differing:
        listed = ", ".join(dict.fromkeys(differing))
        account.warn(f"the par file gives {listed} more than one value. The last holds, as in tempo2")
    return model


def _same(first: list[str], second: list[str]) -> bool:
    try:
        return first[:1] == second[:1] or number("", first[0]) == number("", second[0])
    except (InputError, IndexError):
        return False


def _refuse(model: Parameters, par: Par) -> None:
    """A key that is zero and not fitted does nothing, and is dropped."""
    noise = Parameters({key: words for key, *words in par.noise})
    found = []
    for what, pattern in (keys.REFUSED | (keys.REFUSED_FROM_TEMPO2 if par.tempo2 else {})).items():
        taken = Parameters(model.take(pattern) | noise.take(pattern))
        if named := [key for key in taken if taken.matters(key) or key == "TOFFSET"]:
            found.append(f"{', '.join(named[:4])}{', ...' * (len(named) > 4)} ({what})")
    if par.tempo2 and model.matching(r"WAVE[0-9]+") and not model.number("WAVE_OM"):
        found.append("WAVE1, ... with no WAVE_OM")
    if found:
        raise InputError(
            f"abcmc cannot apply {'; '.join(found)}. Without those lines the residuals would not be tempo2's: "
            "refit without them, or make a feather file with enterprise and libstempo."
        )


def _spin(model: Parameters) -> None:
    period = model.take("P[01]")
    if "P0" in period:
        model.put("F0", period.inverse("P0"), period.fitted("P0"))
    if model.number("F0") <= 0:
        raise InputError("F0 must be given, and be positive.")
    if "P1" in period:  # in units of 1e-15
        model.put("F1", -(model.exact("F0") ** 2) * period.exact("P1").scaleb(-15), period.fitted("P1"))
    for prefix in ("F", "DM"):
        model.fill_series(prefix)
    if "PEPOCH" in model:
        for key in ("POSEPOCH", "DMEPOCH"):
            model.setdefault(key, model["PEPOCH"])


def _impose(model: Parameters, par: Par, account: Account) -> None:
    for key, word in par.imposed.items():
        if key in model and not _same([model.word(key)], [word]):
            # Another ecliptic is only another position.
            movable = "ELONG" not in model or model.fitted("ELONG") or model.fitted("ELAT")
            account.correct("values that tempo2 overrules", serious := key != "ECL" or not movable)
            text = f"{key} {model.word(key)} is taken as {word}, since tempo2 overrules it in such a file"
            account.warn(text, serious)
        if key != "ECL" or "ELONG" in model:
            model.put(key, word)


def _as_tempo2_reads(model: Parameters, account: Account) -> None:
    for key in filter(model.__contains__, _SWITCHES):
        word = model.word(key)
        account.correct("switches are on only as Y or 1", word[0] not in "1Y0NF")
        model[key] = ["Y" if word[0] in "1Y" else "N"]
    if "IPM" in model and not model.take("IPM").number("IPM"):
        account.correct("IPM 0", model.matters("NE_SW"))
        model["NE_SW"] = ["0"]
    account.correct("fit flag 2", any(words[1:2] == ["2"] for words in model.values()))
    if model.fitted("ELONG") != model.fitted("ELAT") and {"ELONG", "ELAT"} <= model.keys():
        account.correct("ELONG and ELAT are fitted together")
        for key in ("ELONG", "ELAT"):
            model.put(key, model.word(key), fitted=True)


def _chromatic_index(model: Parameters, par: Par, account: Account) -> None:
    """It stands among the noise lines, and yet belongs to PINT's chromatic delays too."""
    given = [words for key, *words in par.noise if key == "TNCHROMIDX"]
    given += model.take("CHROM_INDEX").values()
    if any(given) and model.matching(r"CM([0-9]*|X_.*|WX.*)"):
        model["TNCHROMIDX"] = [words for words in given if words][-1]
        account.correct("TNCHROMIDX", model.number("TNCHROMIDX") != 4)
