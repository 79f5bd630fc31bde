"""Whether a function treats each element of its arguments on its own, so that one call can serve many pulsars.

Trying some arrays could not show that: `np.max(f)` or `if np.any(x > 1)` may matter only at other values. So the
function is given stand-ins that allow elementwise operations and nothing else. They cannot be summed, indexed, measured
or branched on, and so a function that gets through takes the same path for all values.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_ELEMENTWISE = (np.where, np.clip, np.ones_like, np.zeros_like, np.full_like, np.sinc)


class _StandIn(NDArrayOperatorsMixin):
    def __init__(self, misuses: list[str]) -> None:
        self._misuses = misuses  # a record, since the function may catch the exception

    def _refuse(self, *arguments: Any, **options: Any) -> Any:
        self._misuses.append("misuse")
        raise TypeError("this is not an elementwise operation")

    __getattr__ = __array__ = __bool__ = __float__ = __int__ = __index__ = _refuse
    __len__ = __iter__ = __getitem__ = __setitem__ = __hash__ = _refuse

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """`isinstance(x, np.ndarray)` and `np.isscalar(x)` are branches too."""
        return self._refuse()

    def _result(self, operands: tuple[Any, ...], allowed: bool) -> "_StandIn":
        if not allowed or any(type(item) is not _StandIn and np.ndim(item) for item in operands):
            self._refuse()
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = method == "__call__" and ufunc.signature is None and ufunc.nout == 1
        return self._result(inputs, plain and not options)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.interp:  # in a fixed table
            return self._result(
                (), not any(type(item) is _StandIn for item in (*inputs[1:], *options.values()))
            )
        return self._result(
            inputs,
            function in _ELEMENTWISE and not options and (function is not np.where or len(inputs) == 3),
        )


def is_elementwise(function: Callable[..., Any], arguments: int) -> bool:
    misuses: list[str] = []
    try:
        with np.errstate(all="ignore"):
            result = function(*(_StandIn(misuses) for _ in range(arguments)))
    except (Exception, SystemExit):
        return False
    return type(result) is _StandIn and not misuses
