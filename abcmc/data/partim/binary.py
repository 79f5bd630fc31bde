"""A par file's orbit, as a model that PINT has and will accept.

PINT is left the Roemer and Einstein delays. The Shapiro delay and Kopeikin's terms are set apart for
orbit_terms.py: there PINT's forms differ from tempo2's, and it refuses values that fits do leave.
"""

from dataclasses import dataclass

from abcmc.conventions import DAY
from abcmc.data.partim.account import Account
from abcmc.data.partim.parameters import Parameters
from abcmc.errors import InputError

_ANY = r"PB|PBDOT|XPBDOT|FB[0-9]+|A1|A1DOT|A1DOT2|ORBWAVE.*"
_KEPLER = rf"{_ANY}|T0|ECC|OM|EDOT|OMDOT|GAMMA"
_DD = rf"{_KEPLER}|A0|B0|DR|DTH"
_CIRCULAR = rf"{_ANY}|TASC|EPS1|EPS2"
# The keys that PINT uses in each of its models.
_USES = {
    "BT": _KEPLER,
    "BT_piecewise": rf"{_KEPLER}|(XR1|XR2|T0X|A1X)_.*",
    "DD": _DD,
    "DDK": rf"{_DD}|M2|KIN|KOM|K96",
    "DDGR": rf"{_ANY}|T0|ECC|OM|EDOT|A0|B0|M2|MTOT|XOMDOT",
    "ELL1": rf"{_CIRCULAR}|EPS1DOT|EPS2DOT",
    "ELL1k": rf"{_CIRCULAR}|OMDOT|LNEDOT",
}
_EVERY_KEY = "|".join([*_USES.values(), "SINI|SHAPMAX|H3|H4|STIG|NHARM"])
# Keys that PINT uses in a model and tempo2 does not.
_NOT_IN_TEMPO2 = {
    **dict.fromkeys(("DD", "DDS", "DDH", "DDK"), "A0|B0|DR|DTH"),
    **dict.fromkeys(("BT", "BTX"), "EDOT"),
    "ELL1": "H3|H4|STIG",
}
_GENERAL = ("T2", "BT1P", "BT2P")
_FAMILIES = {"BTX": "BT", "BTJ": "BT", "DDS": "DD", "DDH": "DD", "ELL1H": "ELL1"}
_FAMILIES |= {model.upper(): model for model in _USES}
MOST_HARMONICS = 100


@dataclass(frozen=True)
class Orbit:
    circular: bool  # of the ELL1 kind
    first_order: bool  # in the eccentricity, as tempo2's ELL1 is
    mirrored: bool  # A1 is negative, and PINT has been given its size
    shapiro: Parameters  # M2 with SINI, KIN or SHAPMAX; or H3, alone or with STIG or H4
    absorbed: bool  # with STIG, the first two harmonics are left to the Roemer delay
    harmonics: int  # with H4
    kopeikin: Parameters  # KIN and KOM in tempo2's convention, or nothing
    relativistic: bool  # tempo2's orbit from MTOT
    fixed_shape: bool  # as in tempo2's T2, EDOT moves the pulsar along an ellipse that does not change


def translate_orbit(model: Parameters, tempo2: bool, account: Account) -> Orbit | None:
    """Leaves in `model` what PINT is to read."""
    named, given = model.take("BINARY").word("BINARY"), model.take(_EVERY_KEY)
    if not given:
        return None
    family = _family(named, given)
    unread = _unread(named, family, given) if tempo2 else Parameters()
    account.correct("keys that tempo2's model lacks", any(map(unread.matters, unread)))
    if family == "DDK" and (model.number("PX") <= 0 or given.number("M2") < 0):
        family, named = "DD", "T2"
        given.put("KIN", 180 - given.number("KIN"))
        given.put("KOM", 90 - given.number("KOM"))
        given["SINI"] = ["KIN"]
    general, circular = named in _GENERAL, family.startswith("ELL1")
    kopeikin = given.take("KIN|KOM") if general and {"KIN", "KOM"} <= given.keys() else Parameters()
    harmonics = _harmonics(given.take("NHARM"), tempo2)
    shapiro = Parameters()
    if family in ("DD", "ELL1", "ELL1k"):
        shapiro = _shapiro(given, kopeikin, circular, account)
    absorbed = circular and (tempo2 or named == "ELL1")
    account.correct("Shapiro delay with STIG", absorbed and "STIG" in shapiro)
    account.correct("Shapiro delay with H4", tempo2 and "H4" in shapiro and harmonics != 7)

    used = given.take(_USES[family])
    given |= unread
    derived = {"DDK": ("SINI",), "DDGR": ("SINI", "OMDOT", "PBDOT", "GAMMA", "DR", "DTH")}.get(family, ())
    if idle := [key for key in given if given.matters(key) and key not in derived]:
        account.warn(f"BINARY {named} has no use for {', '.join(idle)}, which are left out")
    _period(used, family, account)
    mirrored = _limits(used, tempo2, account)
    model |= {"BINARY": [family]} | used
    first_order, relativistic = (tempo2 and family == name for name in ("ELL1", "DDGR"))
    fixed_shape = general and not circular and used.matters("EDOT")
    return Orbit(
        circular, first_order, mirrored, shapiro, absorbed, harmonics, kopeikin, relativistic, fixed_shape
    )


def _family(named: str, given: Parameters) -> str:
    if named in _GENERAL:
        if "ECC" not in given and "TASC" in given:
            return "ELL1"
        return "DDGR" if "MTOT" in given else "DD"
    if not named:
        raise InputError(f"it has {', '.join(given)}, but no BINARY line to name the orbit's model.")
    if named not in _FAMILIES:
        raise InputError(f"abcmc cannot apply BINARY {named}. It has T2, {', '.join(sorted(_FAMILIES))}.")
    return _FAMILIES[named]


def _unread(named: str, family: str, given: Parameters) -> Parameters:
    """Takes the keys that have no effect in tempo2."""
    unread = given.take(_NOT_IN_TEMPO2.get(named, ""))
    if named == "T2" and family != "ELL1":
        unread |= given.take("H3|H4|STIG")
    if "PB" in given and named != "BTX" and not (named == "ELL1" and "FB1" in given):
        unread |= given.take("FB[1-9][0-9]*")
    return unread


def _harmonics(given: Parameters, tempo2: bool) -> int:
    count = max(int(given.number("NHARM")), 4 if tempo2 else 7)
    if count > MOST_HARMONICS:
        raise InputError(f"NHARM may not be above {MOST_HARMONICS}.")
    return count


def _shapiro(given: Parameters, kopeikin: Parameters, circular: bool, account: Account) -> Parameters:
    """Takes the one form that holds, in tempo2's order of preference."""
    if "H3" in given and circular:
        return given.take("H3|H4" if "H4" in given else "H3|STIG")
    if "H3" in given and "STIG" in given:
        return given.take("H3|STIG")
    if "SHAPMAX" in given:
        given.pop("SINI", None)
        return given.take("M2|SHAPMAX")
    if kopeikin and "SINI" not in given and given.matters("M2"):
        account.correct("KIN without SINI KIN")
        account.warn("with no line SINI KIN, the Shapiro delay is that of SINI 0, as in tempo2")
    if given.word("SINI") == "KIN":
        given.pop("SINI", None)
        if not (angle := kopeikin or given.take("KIN")):
            raise InputError("SINI is tied to KIN, which is not given.")
        account.correct("SINI KIN with no KOM", not kopeikin)
        return Parameters(given.take("M2") | {"KIN": angle["KIN"]})
    account.correct("SINI beside KIN", kopeikin and "SINI" in given)
    if abs(sine := given.number("SINI")) > 1:
        given.put("SINI", round(sine / abs(sine)))
        account.assume(f"SINI {sine:g} is taken as {given.word('SINI')}, as tempo2 does")
    if given.fitted("SINI") and abs(sine) >= 1:
        account.warn(
            "SINI is fitted but stands at its limit, 1, where the fit is not linear. Residuals near "
            "conjunction can be off by microseconds: refit it, or leave the pulsar out"
        )
    return given.take("M2|SINI")


def _period(used: Parameters, family: str, account: Account) -> None:
    """PINT takes either PB and PBDOT or the series of FB, and tempo2 any mixture."""
    for key in used.matching("X?PBDOT"):
        if abs(used.number(key)) > 1e-7:  # in units of 1e-12
            used.put(key, used.exact(key).scaleb(-12))
    if family != "DDGR" and (extra := used.take("XPBDOT")):
        fitted = used.fitted("PBDOT") or extra.fitted("XPBDOT")
        used.put("PBDOT", used.exact("PBDOT") + extra.exact("XPBDOT"), fitted)
    if "PB" not in used and "FB0" not in used:
        raise InputError("its orbit has no period: give PB or FB0.")
    if not used.orders("FB"):
        return
    period = used.take("PB|PBDOT")
    if "FB0" not in used:
        used.put("FB0", period.inverse("PB") / round(DAY), period.fitted("PB"))
    elif period.fitted("PB"):
        used.put("FB0", used.word("FB0"), fitted=True)
    if "FB1" not in used and period.matters("PBDOT"):
        account.correct("PBDOT beside FB0")
        used.put("FB1", -period.exact("PBDOT") * used.exact("FB0") ** 2, period.fitted("PBDOT"))
    used.fill_series("FB")


def _limits(used: Parameters, tempo2: bool, account: Account) -> bool:
    """Moves values to where PINT reads them rightly, and says whether A1 was negative."""
    for key in used.matching("EPS[12]DOT"):
        # PINT's are always in units of 1e-12 a second, and tempo2's only when they are large.
        if tempo2 and 0 < abs(used.number(key)) <= 1e-7:
            account.correct("the unit of EPS1DOT and EPS2DOT")
            used.put(key, used.exact(key).scaleb(12))
    if "T0" in used and used.number("ECC") <= 0:
        if used.number("ECC"):
            account.assume("ECC is negative and is taken as 0, as tempo2's T2 model does")
        # With exactly 0, PINT sets OM to 0 and fits neither.
        account.correct("OM of a circular orbit", any(map(used.matters, ("ECC", "OM", "OMDOT", "EDOT"))))
        used.put("ECC", 1e-20)
    if mirrored := used.number("A1") < 0:
        used.put("A1", -used.exact("A1"))
    return mirrored
