"""Snakemake's process, which is started ahead of its arguments."""

from importlib.metadata import version

import pytest

from isopair.cli.launch import begin, waiting_snakemake


def test_it_runs_with_the_arguments_that_it_is_given_later():
    with waiting_snakemake() as process:
        begin(process, ["--version"])
        assert process.stdout.read().strip() == version("snakemake")
    assert process.returncode == 0


def test_it_is_ended_if_the_command_stops_before_the_run():
    with pytest.raises(KeyError), waiting_snakemake() as process:
        raise KeyError
    assert process.returncode < 0


def test_it_ends_by_itself_if_the_command_dies():
    with waiting_snakemake() as process:
        process.stdin.close()
        assert process.stdout.read() == ""
    assert process.returncode == 0


def test_beginning_a_dead_process_is_no_fault():
    with waiting_snakemake() as process:
        process.kill()
        process.wait()
        begin(process, ["--version"])
    assert process.returncode < 0
