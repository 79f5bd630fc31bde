"""Kernels: functions that numba compiles and keeps on disk, where unlike nodes may find each other's."""

import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba import config, njit
from numba.core.codegen import get_host_cpu_features

# What numba compiles for: this processor, unless $NUMBA_CPU_NAME or $NUMBA_CPU_FEATURES says otherwise.
_CPU = config.CPU_NAME or binding.get_host_cpu_name()  # type: ignore[attr-defined]
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES  # type: ignore[attr-defined]
# Numbers in a SIMD vector. It is compiled into the kernels, so it must follow from their target, not from the host.
LANES = 8 if "+avx512f" in _FEATURES.split(",") else 4
_TARGET = hashlib.sha256(f"{_CPU} {_FEATURES} {LANES}".encode()).hexdigest()[:8]
# The same for all, since numba compiles its own `min` or `np.empty` anew for each set of options.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_jit: Any = njit  # its annotations lack several of its options


def compiled(makes_arrays: bool = True, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit` with its cache, in files of this target's own.

    numba numbers a function's versions in one index, with no lock. Two unlike nodes that compile at the same
    time can take the same number, and one then loads the other's machine code. The files are named after the function.

    A kernel that makes no arrays needs no counting of references, and compiles sooner without.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_TARGET}"
        return _jit(cache=True, _nrt=makes_arrays, **_OPTIONS, **options)(function)

    return decorate


# For a kernel's small helpers, which make no arrays. LLVM inlines them in far less time than numba would.
inlined = _jit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
