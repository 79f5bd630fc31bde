"""An analysis's pulsars, read once, and the noise values that they have or that the noise stage gives them."""

import json
from collections.abc import Mapping
from pathlib import Path

from abcmc.config.model import PulsarNoise
from abcmc.config.settings import Settings
from abcmc.data import noise_owners
from abcmc.data.noise import NoiseValues
from abcmc.data.noise_files import Entries, read_noise_files
from abcmc.data.noise_keys import WHITE_KEY, meaning
from abcmc.data.pulsar import Source
from abcmc.logs import collected_warnings
from abcmc.parallel.base import Workers
from abcmc.progress import Report
from abcmc.setup.definition import input_of
from abcmc.setup.sources import bare_array
from abcmc.store.stored import Input
from abcmc.tasks.analyse.plan import NOISE, Stage
from abcmc.tasks.noise.folder import PulsarEntry
from abcmc.tasks.noise.plan import LEAST_ESS
from abcmc.text import some


class Inputs:
    def __init__(self, settings: Settings, workers: Workers, report: Report) -> None:
        self._settings, data = settings, settings.data
        files = read_noise_files(data.noise) if data.noise else {}
        with collected_warnings() as self._read_warnings:
            self._bare = bare_array(data, workers, report, settings.resources.cache)
        self.sources = noise_owners.with_noise(self._bare, data.noise, files, partial=True)
        self.lacking = [source for source in self.sources if self._lacks_white_noise(source)]
        self.measured = [] if NOISE in settings.analysis.skip else self.lacking

    @property
    def hashes(self) -> dict[str, Input]:
        """As `Setup.inputs`, but before any model is built, and so of every noise value that is given."""
        measured = {source.name for source in self.measured}
        return {own.name: input_of(own, [_values(own), own.name in measured]) for own in self.sources}

    def with_noise(self, path: Path | tuple[Path, ...] | None) -> tuple[list[Source], list[str]]:
        """The sources and the warnings that a run would get with this as data.noise."""
        files, ours = read_noise_files(path) if path else {}, path != self._settings.data.noise
        with collected_warnings() as warnings:
            sources = noise_owners.with_noise(self._bare, path, files, partial=ours)
        return sources, self._read_warnings + warnings

    def noise_stage(self) -> Stage:
        settings, names = self._settings, [source.name for source in self.lacking]
        if not names:
            giver = (
                "the simulation gives" if settings.data.simulate else "the noise values or the config give"
            )
            return Stage(NOISE, "Noise", settings, skipped=f"{giver} every pulsar's white noise")
        if not self.measured:
            note = (
                f"These have no white-noise values, so their TOA errors are taken as they are: {some(names)}."
            )
            return Stage(NOISE, "Noise", settings, (note,), "it is in analysis.skip")
        notes = [f"These have no white-noise values, so the noise stage measures them: {some(names)}."]
        if bare := [source.name for source in self.lacking if self._without_red_noise(source)]:
            notes.append(
                "In the noise stage, pulsars without red noise in the model have the default one, or the "
                "background would pass for white noise."
            )
        return Stage(NOISE, "Noise", self._noise_settings(names, bare), tuple(notes))

    def merged(self, measured: Mapping[str, PulsarEntry]) -> str | None:
        """The text of a dictionary of the given values and the noise stage's, or None if it has measured none."""
        found: Entries = {}
        for source in self.measured:
            prefix = f"{source.name}_"
            known = [key for key, value in _values(source).items() if value is not None]
            had = {meaning(key.removeprefix(prefix)) for key in known}
            added = f"{prefix}red_noise_" if self._without_red_noise(source) else None
            for key, value in measured[source.name].values.items() if source.name in measured else ():
                if meaning(key.removeprefix(prefix)) not in had and not (added and key.startswith(added)):
                    found[key] = value
        if not found:
            return None
        given = {key: value for s in self.sources for key, value in _values(s).items() if key in s.given_keys}
        return json.dumps(given | found, indent=1, sort_keys=True) + "\n"

    def _own(self, name: str) -> PulsarNoise:
        return self._settings.model.pulsars.get(name, self._settings.model)

    def _lacks_white_noise(self, source: Source) -> bool:
        given = self._settings.data.simulate or any(WHITE_KEY.fullmatch(key) for key in source.noise)
        return not given and self._own(source.name).white_noise.efac is None

    def _without_red_noise(self, source: Source) -> bool:
        red = self._own(source.name).red_noise
        return red is None or (
            red.frequencies == "noise" and NoiseValues(source, None, None).lacks("red_noise")
        )

    def _noise_settings(self, names: list[str], bare: list[str]) -> Settings:
        settings, model, data = self._settings, self._settings.model, self._settings.data
        others = {source.name for source in self.sources} - set(names)
        pulsars = {name: own for name, own in model.pulsars.items() if name not in others}
        red = type(model).model_validate({"spectrum": model.spectrum, "red_noise": "on"}).red_noise
        for name in bare:
            if name in pulsars or model.red_noise:
                own = {key: getattr(self._own(name), key) for key in PulsarNoise.model_fields}
                pulsars[name] = PulsarNoise().model_copy(update=own | {"red_noise": red})
        files = {source.origin for source in self.measured}
        chosen = {
            "pulsars": tuple(names),
            "exclude": (),
            "files": tuple(path for path in data.files if str(path) in files),
            "noise": data.noise if any(source.given_keys for source in self.measured) else None,
        }
        return settings.model_copy(
            update={
                "data": data.model_copy(update=chosen),
                "model": model.model_copy(update={"pulsars": pulsars, "red_noise": model.red_noise or red}),
                # Else a higher ESS would change the values, and cost all that rests on them.
                "sampler": settings.sampler.model_copy(update={"ess": min(LEAST_ESS, settings.sampler.ess)}),
            }
        )


def _values(source: Source) -> Entries:
    return {**source.noise, **source.further_noise}
