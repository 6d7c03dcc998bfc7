"""Kernels come back from the cache without Numba's compiler, which still works afterwards."""

import subprocess
import sys

from commands import environment

PROGRAM = """
import sys
import numpy as np
from isopair.numerics.trace import first_at, integrate

t = np.arange(5.0)
print(integrate(t, 2 * t, 5, 0.0, 4.0), "numba.np.linalg" in sys.modules)
if sys.argv[1:]:
    print(first_at(t, 0, 5, 2.5))
"""


def test_a_cached_kernel_needs_no_compiler_and_a_new_one_gets_it(tmp_path):
    def run(*words):
        command = [sys.executable, "-c", PROGRAM, *words]
        env = environment() | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(command, env=env, text=True).split()

    assert run() == ["16.0", "True"]
    assert run("more") == ["16.0", "False", "3"]
