"""The base of the results that are stored as JSON. A key that an earlier release lacked has a default."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from abcmc.errors import InputError

FORMAT = 1  # of every result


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
