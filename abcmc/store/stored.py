"""The base of the results that are stored as JSON. A key that an earlier release lacked has a default."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from abcmc.disk.outputs import json_text
from abcmc.errors import InputError

FORMAT = 1  # of every result
NOT_SET_UP = "not set up"  # the level of a run that stopped before it had one


def plain(value: Any) -> Any:
    """As strict JSON can hold it: with Python's own numbers, and None for one that is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


# Both are null in JSON where they are not finite. The first is then NaN in Python, and the second None.
Real = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
Maybe = Annotated[float | None, AfterValidator(plain)]


class Stored(BaseModel):
    """Its JSON has the fields that were given, and any further keys."""

    model_config = ConfigDict(extra="allow", defer_build=True)

    def as_json(self) -> dict[str, Any]:
        return plain(self.model_dump(exclude_unset=True))

    def as_text(self) -> str:
        return json_text(self.as_json())

    @classmethod
    def read(cls, path: Path, content: Any) -> Self:
        """`content` is what the file held: JSON text, or that parsed."""
        try:
            if isinstance(content, str | bytes):
                content = json.loads(content)
            if (number := content.get("format", FORMAT)) <= FORMAT:
                return cls.model_validate(content)
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged, or was not written by abcmc.") from None
        raise InputError(f"{path} has format {number}, from a newer abcmc. Upgrade to open it.")


class Input(Stored):
    """One pulsar's file, and hashes of its content and of its noise values."""

    file: str
    sha256: str
    noise_sha256: str


class PulsarKept(Stored):
    toas: int
    kept: int
    fidelity: Real


class Kept(PulsarKept):
    """What the compression keeps: of the array, and of each pulsar."""

    remainder: str
    level: str
    design: str | dict[str, Any] | None = None
    exact: bool = False  # there is no lossy step
    grid_days: float | None = None
    pulsars: dict[str, PulsarKept]

    @classmethod
    def of(cls, pulsars: dict[str, PulsarKept], level: str, **facts: Any) -> Self:
        """`facts` are the other fields, where they differ from those of a level that keeps everything."""
        toas, kept = sum(own.toas for own in pulsars.values()), sum(own.kept for own in pulsars.values())
        whole: dict[str, Any] = {"fidelity": 1.0, "remainder": "none", "design": None, "grid_days": None}
        return cls(toas=toas, kept=kept, level=level, pulsars=pulsars, **whole | facts)
