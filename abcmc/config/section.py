"""What all sections of a config share: no unknown keys, and an empty value is a key left out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, model_validator

from abcmc.config.values import is_off, is_on
from abcmc.text import shortened, suggestion

EQUADS = ("log10_t2equad", "log10_tnequad")  # two conventions for one thing
INJECTED = {"injected": True}  # in the context of the sections under data.simulate and data.inject


def is_injected(info: ValidationInfo) -> bool:
    return INJECTED.items() <= (info.context or {}).items()


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)
    # Keys that a stored config leaves out at their defaults: stored results are known by a text without them.
    unsaid: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, cls):
            return given
        keys = cls.keys_for(given if isinstance(given, Mapping) else {})
        if not isinstance(given, Mapping):
            raise ValueError(f"expected keys ({', '.join(keys)}), not {shortened(given)}")
        for key in given:
            if key not in keys:
                hint = _home_of(key) or suggestion(str(key), keys)
                raise ValueError(f"unknown key {shortened(key)}.{hint} The keys here are {', '.join(keys)}")
        return cls.completed(
            {key: value for key, value in given.items() if value is not None}, is_injected(info)
        )

    @classmethod
    def keys_for(cls, given: Mapping[str, Any]) -> list[str]:
        return list(cls.model_fields)

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        """A section's chance to fill in what depends on its other keys, or on being under data.simulate."""
        return given


class OneEquad(Section):
    @model_validator(mode="after")
    def _one_convention(self) -> Self:
        if sum(key in EQUADS and value is not None for key, value in self) > 1:
            raise ValueError("log10_t2equad and log10_tnequad are two conventions for one thing; give one")
        return self


@contextmanager
def fault_at(key: str) -> Iterator[None]:
    """Within a section's validator, lay a ValueError at one of its keys."""
    try:
        yield
    except ValueError as error:
        fault: Any = {"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": error}}
        raise ValidationError.from_exception_data(key, [fault]) from None


def _sections(base: type[Section]) -> Iterator[type[Section]]:
    for section in base.__subclasses__():
        yield section
        yield from _sections(section)


def _home_of(key: object) -> str:
    """For a key that is only indented wrongly."""
    homes = {"Settings": "at the top level"}
    homes |= {
        name: f"under {name.lower()}" for name in ("Data", "Model", "Compression", "Sampler", "Resources")
    }
    for section in _sections(Section):
        if section.__name__ in homes and key in section.model_fields and key != "pulsars":
            return f" It belongs {homes[section.__name__]}."
    return ""


def _switched(value: object) -> object:
    return None if is_off(value) else {} if is_on(value) else value


# For a section that can be `off`, or `on` with its defaults.
Switchable = BeforeValidator(_switched)
