"""Each pulsar's noise model, from what its noise values speak of and what its TOAs allow."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abcmc.config.model import PROCESS_NAMES
from abcmc.conventions import DAY
from abcmc.data.pulsar import Source
from abcmc.signals.chromatic import INDEX
from abcmc.signals.dates import stray_date
from abcmc.signals.delays import DELAYS
from abcmc.signals.frequencies import MOST_FREQUENCIES
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import SHAPES
from abcmc.tasks.init.mentions import Mention, mentions_of, toas_of
from abcmc.tasks.init.notes import Notes, listed
from abcmc.tasks.init.overview import Overview
from abcmc.tasks.init.remarks import DOUBTS, REMARKS

Settings = dict[str, Any]
Range = tuple[float, float]
RED_FREQUENCIES = 30
EVENT_DAYS = 100  # on either side of the epoch that the noise values give
# The shortest period of a process, in days, as in the PPTA's third release. Any other's is 60.
_CADENCES = {"red_noise": 240, "chrom_gp": 240, "hf_noise": 30, "group_noise": 30}
KOLMOGOROV = 4.4  # the chromatic index of scattering, which is the one that theory gives as no whole number
_COMMON = re.compile(r"(gwb?|cu?rn|common)(_.*)?", re.DOTALL)


@dataclass
class Plan:
    """One pulsar's signals, by their places in the config, such as ("events", "dmexp_1")."""

    overview: Overview
    source: Source
    signals: dict[tuple[str, ...], Settings] = field(default_factory=dict)
    # Processes that `frequencies: noise` switches off.
    nulls: set[tuple[str, ...]] = field(default_factory=set)

    @property
    def name(self) -> str:
        return self.source.name


def plans_for(overviews: Sequence[Overview], sources: Sequence[Source], notes: Notes) -> list[Plan]:
    about: dict[str, dict[str, None]] = defaultdict(dict)
    planners = [_Planner(Plan(*pair), about) for pair in zip(overviews, sources, strict=True)]
    plans = [planner.plan() for planner in planners]
    for planner in planners if about["cadences"] else ():
        planner.red_by_cadence()
    everyone = [overview.name for overview in overviews]
    for topic, (key, text) in REMARKS.items():
        if items := list(about[topic]):
            who = "every pulsar" if items == everyone and len(items) > 1 else listed(items)
            remark = notes.on(key).doubt if topic in DOUBTS else notes.on(key).say
            remark(text.format(who))
    for key in ("red_noise", "dm_noise", "chromatic_noise"):
        priors = [own["log10_A"] for plan in plans if "log10_A" in (own := plan.signals.get((key,), {}))]
        for prior in priors:  # the widest serves all
            prior[1] = max(other[1] for other in priors)
    return plans


class _Planner:
    """Every process and event is free: fixing one at the pulsar's own best fit would take from the background."""

    def __init__(self, plan: Plan, about: dict[str, dict[str, None]]) -> None:
        self._plan, self._about, self._overview = plan, about, plan.overview
        self._said = mentions_of(plan.source, plan.overview.par)
        self._dates = plan.source.toas[0] / DAY, plan.source.toas[-1] / DAY

    def plan(self) -> Plan:
        mentions = self._said.signals
        if not self._switched_off("red_noise", "red nulls"):
            self._red(mentions.get("red_noise", Mention()))
        if not self._switched_off("dm_noise", "dm nulls"):
            self._dm(mentions.get("dm_gp"))
        if not self._switched_off("chromatic_noise") and "chrom_gp" in mentions:
            self._chromatic(mentions["chrom_gp"])
        self._wind()
        for name, mention in sorted(mentions.items()):
            if _COMMON.fullmatch(name):
                self._remark("common", name)
            elif "log10_Amp" in mention.values:
                self._event(name, mention)
            elif name not in PROCESS_NAMES.values() and _shape_of(mention) and not mention.absent:
                self._extra(name, mention)
        for name in self._said.ecorrs:
            if (toas := self._toas(name)) is not None:
                self._plan.signals["extra_ecorr", name] = {"log10_ecorr": "noise", "toas": toas or "all"}
        for key in self._said.unread_lines:
            self._remark("unread lines", key)
        return self._plan

    def red_by_cadence(self) -> None:
        """Where the array's other processes follow the PPTA's cadences, its red noise does too."""
        if (red := self._plan.signals.get(("red_noise",))) and red["span"] == "array":
            red |= self._grid("red_noise", Mention())

    def _remark(self, topic: str, item: str | None = None) -> None:
        self._about[topic][item or self._overview.name] = None

    def _switched_off(self, key: str, topic: str | None = None) -> bool:
        """Whether the noise values say that the pulsar has no such process. That is noted."""
        mention = self._said.signals.get(PROCESS_NAMES[key])
        if not (mention and mention.absent):
            return False
        if not mention.in_par:
            self._plan.nulls.add((key,))
        if topic:
            self._remark(topic)
        return True

    def _red(self, mention: Mention) -> None:
        if (mention.values.get("gamma") or 0) < 0:
            self._remark("red slopes")
        grid = {"frequencies": RED_FREQUENCIES, "span": "array"}
        self._plan.signals["red_noise",] = _law(mention) | (self._stated_grid(mention) or grid)

    def _dm(self, mention: Mention | None) -> None:
        if mention:
            self._remark("dm values")
            if "log10_A" in mention.values and not mention.in_par:
                self._remark("dm units")
            self._plan.signals["dm_noise",] = _law(mention) | self._grid("dm_gp", mention)
        elif not self._overview.multiband:
            self._remark("one band")
        elif self._overview.fits_dmx:
            self._remark("dmx")
        else:
            self._remark("dm guessed")
            self._plan.signals["dm_noise",] = _law(Mention()) | self._cadence("dm_gp")

    def _chromatic(self, mention: Mention) -> None:
        self._remark("chromatic")
        index = {"index": self._index("chrom_gp", mention, 4)}
        self._plan.signals["chromatic_noise",] = index | _law(mention) | self._grid("chrom_gp", mention)

    def _wind(self) -> None:
        density, mention = self._said.n_earth, self._said.signals.get("gp_sw")
        varies = mention is not None and not mention.absent
        if density is None and not varies:
            return
        pulsar = self._plan.source.load(design=False)
        if pulsar.sun is None or pulsar.earth is None or pulsar.directions is None:
            self._remark("no positions")
            return
        self._remark("wind")
        variation: Settings | str = "off"
        if mention and varies:
            stated = "components" in mention.values
            variation = _law(mention, (-10, 1), (-4, 4)) | self._grid("gp_sw", mention)
            variation |= {"spacing": "linear" if stated else "log"}
            if not stated:
                self._remark("log spacing")
        n_earth = "off" if density is None else _around((0, 20), density, 5)
        self._plan.signals["solar_wind",] = {"n_earth": n_earth, "variation": variation}

    def _extra(self, name: str, mention: Mention) -> None:
        if (toas := self._toas(name)) is not None:
            index = self._fitted(name, mention, 2 if name.startswith("dm") else 0)
            own = {"index": index, "toas": toas or "all"}
            if "idx" not in mention.values and re.search("chrom|scat", name):
                self._remark("indices", name)
            self._plan.signals["extra_noise", name] = _law(mention) | self._grid(name, mention) | own

    def _event(self, name: str, mention: Mention) -> None:
        given = mention.values.keys() - {"idx", "sign_param"}
        kinds = [kind for kind in DELAYS.values() if {p.name for p in kind.parameters} == given]
        # A cusp, and a dip of the other sign, have the parameters of a dip.
        if not kinds or "cusp" in name or (mention.values.get("sign_param") or 0) > 0 or not _is_name(name):
            self._remark("unknown kind", f"{self._overview.name}_{name}")
            return
        settings: Settings = {"kind": kinds[0].name, "index": self._index(name, mention, 2)}
        ranges: list[Any] = []
        for parameter in kinds[0].parameters:
            value = mention.values[parameter.name] or 0.0
            if parameter.default == "span":
                window = mention.window or (round(value - EVENT_DAYS), round(value + EVENT_DAYS))
                settings[parameter.name] = list(window)
            elif isinstance(parameter.default, tuple) and parameter.name != "phase":
                settings[parameter.name] = _around(parameter.default, value, 0.5, parameter.limits[1])
            elif not isinstance(parameter.default, tuple):
                settings[parameter.name] = _either_side(parameter, value)
            ranges.append(settings.get(parameter.name, parameter.default))
        stray = stray_date(kinds[0], ranges, self._plan.source.toas)
        if stray and not stray.seen:
            self._remark("unseen events", f"{self._overview.name}_{name}")
        else:
            self._plan.signals["events", name] = settings

    def _index(self, name: str, mention: Mention, usual: float) -> float | list[float]:
        if mention.values.get("idx") is None and not name.startswith("dm"):
            self._remark("indices", name)
        return self._fitted(name, mention, usual)

    def _fitted(self, name: str, mention: Mention, usual: float) -> float | list[float]:
        """A prior for a chromatic index that looks like a fit's result, and otherwise its value."""
        index = mention.values.get("idx")
        if index is None:
            return usual
        if index == round(index) or index == KOLMOGOROV or mention.index_is_stated:
            self._remark("fixed indices", name)
            return index
        self._remark("free indices", name)
        return _either_side(INDEX, index)

    def _toas(self, name: str) -> Settings | None:
        toas = toas_of(name, self._overview, self._said.ecorrs) if _is_name(name) else None
        self._remark("unknown toas" if toas is None else "selections", name)
        return toas

    def _grid(self, name: str, mention: Mention) -> Settings:
        if stated := self._stated_grid(mention):
            return stated
        self._remark("cadences", name)
        return self._cadence(name)

    def _stated_grid(self, mention: Mention) -> Settings | None:
        if not (count := mention.values.get("components")):
            return None
        self._remark("counts")
        return {"frequencies": round(count) if mention.in_par else "noise", "span": "pulsar"}

    def _cadence(self, name: str) -> Settings:
        days = next((days for start, days in _CADENCES.items() if name.startswith(start)), 60)
        count = (self._dates[1] - self._dates[0]) / days
        fits = 2 < count < MOST_FREQUENCIES
        few = int(np.clip(count, 2, MOST_FREQUENCIES))
        return {"frequencies": {"cadence_days": days} if fits else few, "span": "pulsar"}


def _is_name(name: str) -> bool:
    return bool(re.fullmatch(r"[\w.+-]{1,100}", name))


def _shape_of(mention: Mention) -> str | None:
    """That which has the most of its parameters, and among those the simplest. It needs its amplitude."""
    given = mention.values.keys()
    shapes = [s for s in SHAPES.values() if any(p.amplitude and p.name in given for p in s.parameters)]
    ranked = sorted(shapes, key=lambda s: (-sum(p.name in given for p in s.parameters), len(s.parameters)))
    return ranked[0].name if ranked else None


def _law(mention: Mention, amplitudes: Range = (-20, -11), slopes: Range = (0, 7)) -> Settings:
    if (shape := _shape_of(mention) or "power_law") != "power_law":
        fixed = [p for p in SHAPES[shape].parameters if not isinstance(p.default, tuple)]
        fitted = {p: value for p in fixed if (value := mention.values.get(p.name)) not in (None, p.default)}
        return {"shape": shape} | {p.name: _either_side(p, value or 0.0) for p, value in fitted.items()}
    amplitude = mention.values.get("log10_A")
    return {"log10_A": _around(amplitudes, amplitude, 0.5, amplitudes[1] + 4), "gamma": list(slopes)}


def _either_side(parameter: Parameter, value: float) -> list[float]:
    """A prior for one that has none by default: whole numbers, at least 1 from its value."""
    low, high = parameter.limits
    return [max(math.floor(value - 1), low), min(math.ceil(value + 1), high)]


def _around(prior: Range, value: float | None, margin: float, most: float = 1000) -> list[float]:
    """The prior, with its top raised if the pulsar's own value is near it or beyond."""
    if value is None or not value + margin > prior[1]:
        return list(prior)
    return [prior[0], min(math.ceil(value + margin), most)]
