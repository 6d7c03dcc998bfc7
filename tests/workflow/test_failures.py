"""What the command says when Snakemake or a job fails for a reason that is no user's mistake."""

import pytest

from commands import copy_checkout, isopair


@pytest.fixture
def run(tmp_path):
    """Runs the demo in a copy of the checkout, whose first job does what it is given."""
    copy_checkout(tmp_path)

    def run(statement, *words):
        script = "from isopair.engine.job import current_job\nimport os\nwith current_job(): "
        (tmp_path / "scripts/simulate.py").write_text(script + statement)
        return isopair("run", tmp_path, *words, root=tmp_path, ok=False)

    return run


def test_a_fault_is_named_with_its_stage_also_when_snakemake_is_quiet(run, tmp_path):
    shown = run("{}['mz']", "--quiet", "all")
    assert "0% 0:0" in shown
    assert "stage `simulate` failed. KeyError: 'mz'" in shown
    assert "event" not in (tmp_path / "logs/snakemake.log").read_text()


def test_a_killed_job_is_named(run):
    assert "stage `simulate` failed. It left no cause" in run("os.kill(os.getpid(), 9)")


def test_a_wrong_option_is_one_line(run):
    first, cause = run("pass", "--no-such-option").splitlines()
    assert first.endswith("Snakemake could not start.")
    assert "--no-such-option" in cause
