"""CI cannot pass by skipping."""

import shutil
import subprocess
import sys

from commands import ROOT

TESTS = """
import pytest

def test_in_a_browser(chromium): ...
def test_on_real_data(real_data): pytest.skip("a file is missing")
"""


def test_only_absent_real_data_excuses_a_skip(tmp_path):
    (tests := tmp_path / "checkout/tests").mkdir(parents=True)
    shutil.copy(ROOT / "tests/conftest.py", tests)
    (tests / "test_some.py").write_text(TESTS)

    def summary(*words):
        command = [sys.executable, "-m", "pytest", "-q", tests, *words]
        done = subprocess.run(command, cwd=tests, env={"PATH": ""}, capture_output=True, text=True)
        return done.returncode, done.stdout.splitlines()[-1].partition(" in ")[0]

    assert summary() == (0, "2 skipped")
    assert summary("--no-skips") == (1, "1 skipped, 1 error")
    (tmp_path / "shared/data").mkdir(parents=True)
    assert summary("--no-skips") == (1, "1 failed, 1 error")
    (tests / "test_some.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    assert summary("--no-skips") == (2, "1 error")
