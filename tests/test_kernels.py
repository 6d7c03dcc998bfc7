"""The kernels' cache follows imported constants and the processor, and kernels run uncompiled."""

import re
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from commands import ROOT, environment
from isopair.kernels import borrowed
from isopair.signal.extract import open_spectra

KERNEL = """
from isopair.constant import FACTOR
from isopair.kernels import kernel, prefetch

@kernel
def scaled(y, at):
    prefetch(y, at + 8)
    return FACTOR * y[at] / y[0]
"""
CALL = """
import sys
import numpy as np
from isopair.example import scaled

print(scaled(np.arange(float(sys.argv[1]), 5.0), int(sys.argv[2])))
print(sum(scaled.stats.cache_hits.values()) if hasattr(scaled, "stats") else "uncompiled")
"""


@pytest.fixture
def run(tmp_path):
    package = shutil.copytree(ROOT / "src/isopair", tmp_path / "src/isopair")
    (package / "example.py").write_text(KERNEL)

    def run(factor=2, first=1, at=2, **variables):
        (package / "constant.py").write_text(f"FACTOR = {factor}\n")
        env = {k: v for k, v in environment(tmp_path).items() if not k.startswith("NUMBA")}
        env |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-W", "error::RuntimeWarning", "-c", CALL, str(first), str(at)]
        done = subprocess.run(command, env=env | variables, capture_output=True, text=True)
        return done.stdout.split() or done.stderr

    return run


def test_a_kernel_is_kept_until_a_constant_of_another_module_changes(run):
    assert run() == ["6.0", "0"]
    assert run() == ["6.0", "1"]
    assert run(factor=3) == ["9.0", "0"]


def test_another_processor_shares_no_file(run, tmp_path):
    run()
    first = {path: path.read_bytes() for path in tmp_path.glob("cache/**/*.nb?")}
    assert run(NUMBA_CPU_NAME="generic") == ["6.0", "0"]
    assert len(list(tmp_path.glob("cache/**/*.nb?"))) == 2 * len(first) > 0
    assert all(path.read_bytes() == content for path, content in first.items())


def test_bounds_are_checked_although_the_kernel_was_kept_unchecked(run):
    run()
    assert "IndexError" in run(at=4, NUMBA_BOUNDSCHECK="1")


def test_an_uncompiled_kernel_gives_the_same_and_divides_by_zero(run):
    assert run(NUMBA_DISABLE_JIT="1") == ["6.0", "uncompiled"]
    assert run(first=0, NUMBA_DISABLE_JIT="1")[0] == run(first=0)[0] == "inf"


def test_borrowed_arrays_are_the_same_memory_and_other_values_are_kept():
    @numba.njit
    def write(arguments):
        (spectra, factor), strided = borrowed(arguments)
        spectra.cursors[0] = factor * strided[1]

    spectra = open_spectra(np.array([0, 1]), np.ones(1), np.ones(1, np.float32))
    write(((spectra, 2), np.arange(6)[::3]))
    assert spectra.cursors.tolist() == [6]


def test_a_job_s_kernels_load_without_scipy_which_can_still_be_imported(tmp_path):
    call = """
import sys
import isopair.kernels
from isopair.parallel import each

assert list(each(abs, [-1], 1)) == [1]
assert "scipy.linalg" not in sys.modules
import numba, numpy, scipy.linalg
assert numba.njit(lambda a: a @ a)(numpy.ones(2)) == 2
"""
    subprocess.run([sys.executable, "-c", call], env=environment(tmp_path), check=True)


def test_no_kernel_compiles_differently_without_scipy():
    for path in ROOT.glob("src/isopair/**/*.py"):
        for kernel in re.findall(r"^@kernel\n.*?(?=\n\n\n|\Z)", path.read_text(), re.M | re.S):
            assert not re.search(r"np\.(convolve|correlate)\b", kernel), path
