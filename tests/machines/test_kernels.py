"""Unlike nodes, imitated, share numba's cache."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="imitates x86 processors")

NODE = """
import sys
from llvmlite import binding
def features(real=binding.get_host_cpu_features):
    found = real()
    found["avx512f"] = sys.argv[1] == "wide"
    return found
binding.get_host_cpu_features = features
from abcmc.numerics.simd import LANES
if len(sys.argv) > 2:
    from abcmc.numerics.lanes import aligned_empty
    assert aligned_empty(1).shape == (1, LANES)
print(LANES)
"""


def lanes(*arguments, **variables):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-c", NODE, *arguments]
    variables = {f"NUMBA_{name}": str(value) for name, value in variables.items()}
    return int(subprocess.check_output(command, env=plain | variables))


def test_the_vector_width_follows_what_numba_compiles_for():
    assert lanes("wide") == 8
    assert lanes("wide", CPU_FEATURES="+avx2,-avx512f") == 4
    assert lanes("narrow", CPU_FEATURES="+avx2,+avx512f") == 8


def test_nodes_share_portable_kernels_and_no_file_of_their_own_kernels(tmp_path):
    for node in ("wide", "narrow"):
        assert lanes(node, "compile", CPU_NAME="generic", CACHE_DIR=tmp_path) == 4
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert lanes("narrow", "compile", CACHE_DIR=tmp_path) == 4
    assert len(list(tmp_path.rglob("*.nbi"))) == 2
