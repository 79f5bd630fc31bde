"""The settings under `analysis`, which only `abcmc analyse` reads."""

from typing import Annotated, Any

from pydantic import PlainValidator

from abcmc.config.section import Section
from abcmc.config.values import choice, frequency_count, is_list

OPTIONAL_STAGES = (
    *("noise", "fixed-gamma", "free-spectrum", "correlations", "evidence"),
    *("common-signal", "dropout", "fit"),
)


def _stages(value: Any) -> tuple[str, ...]:
    given = {choice(word, OPTIONAL_STAGES) for word in (value if is_list(value) else [value])}
    return tuple(stage for stage in OPTIONAL_STAGES if stage in given)


class Stages(Section):
    frequencies: Annotated[int | None, PlainValidator(frequency_count)] = None  # of the free spectrum
    skip: Annotated[tuple[str, ...], PlainValidator(_stages)] = ()
