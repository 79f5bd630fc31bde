"""What a joint normal prior asks of the parameters that it joins."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abcmc.config.section import fault_at
from abcmc.config.values import Prior
from abcmc.signals.parameter import Parameter
from abcmc.text import suggestion


def check_joint(settings: Mapping[Parameter, Any]) -> None:
    """`settings` are those of one signal."""
    normal = {
        p.name: v
        for p, v in settings.items()
        if isinstance(v, Prior) and v.kind == "normal" and not p.per_frequency
    }
    names, joined = list(normal), set()
    matrix = np.eye(len(names))
    for parameter, prior in settings.items():
        for other, coefficient in prior.correlated if isinstance(prior, Prior) else ():
            with fault_at(name := parameter.name):
                if name not in normal:
                    raise ValueError("a parameter with a value at each frequency can have no joint prior")
                if other not in normal or other == name:
                    raise ValueError(
                        f"its prior is correlated with {other}, which must be another parameter of this signal with a "
                        f"normal prior. Or else give {name} a prior of its own.{suggestion(other, set(names) - {name})}"
                    )
                i, j = names.index(name), names.index(other)
                if matrix[i, j] not in (0, coefficient):
                    raise ValueError(f"its correlation with {other} is given twice, and differently")
                matrix[i, j] = matrix[j, i] = coefficient
                joined |= {name, other}
    if joined and np.linalg.eigvalsh(matrix)[0] < 1e-12:
        raise ValueError(f"no normal distribution has these correlations of {', '.join(sorted(joined))}")
    if len(cut := [name for name in names if name in joined and normal[name].is_cut]) > 1:
        raise ValueError(
            f"a range may cut off only one parameter of a joint normal prior, and here it does {' and '.join(cut)}. "
            "Give the others a `range` that reaches 5 sd to each side"
        )
