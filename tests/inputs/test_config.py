"""config.yaml and --set, as people write them."""

import pytest
import yaml

from isopair.analysis.formula import parse_formula
from isopair.errors import InputError
from isopair.settings.document import config_text
from isopair.settings.load import (
    overlay,
    parse_assignments,
    read_config,
    resolve,
    with_files_reread,
)
from isopair.settings.model import Settings


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        return resolve(read_config(path), path)

    return read


def test_a_repeated_section_adds_to_the_first(read):
    stats = read("stats:\n  formula: a\nassay: mrm\nstats:\n  permutations: 9\nstats:\n").stats
    assert (stats.formula, stats.permutations) == ("a", 9)


@pytest.mark.parametrize(
    "again", ["  threshold: 0.7", "quality: {threshold: 0.7}", "quality.threshold: 0.7"]
)
def test_a_key_with_two_values_is_refused_with_both_lines(read, again):
    with pytest.raises(InputError, match=r"`quality.threshold` is 0.9 in line 2 and 0.7 in 3"):
        read(f"quality:\n  threshold: 0.9\n{again}\n")


def test_lines_below_the_written_defaults_hold_with_a_warning(read, caplog):
    text = config_text(resolve({"quality": {"model": "m.json"}})) + "quality:\n  threshold: 0.9\n"
    quality = read(text).quality
    assert (quality.threshold, quality.model) == (0.9, "m.json")
    assert "`quality.threshold` is 0.5 in line" in caplog.text


def test_the_last_of_two_sets_holds_with_a_warning(caplog):
    config = parse_assignments(["quality.threshold=0.9", "quality.threshold=0.7"])
    assert resolve(config).quality.threshold == 0.7
    assert "`quality.threshold` as '0.9' and as '0.7'" in caplog.text


@pytest.mark.parametrize("name", ["1.10", "010", "no", "On", "1e3", "12:30", "2024-05-01", "1_0"])
def test_a_name_stays_as_it_is_written(read, name):
    assert read(f"stats:\n  reference: {name}\n").stats.reference == name
    assert read(f"gcms:\n  ladder_sample: {name}\n").gcms.ladder_sample == name
    given = resolve(parse_assignments([f"stats.reference={name}"]))
    assert read(config_text(given)).stats.reference == name


def test_a_reference_called_null_is_written_in_quotes(read):
    assert read("stats.reference: 'null'").stats.reference == "null"
    assert resolve(parse_assignments(["stats.reference='null'"])).stats.reference == "null"
    assert read("stats.reference: null").stats.reference is None


@pytest.mark.parametrize(("text", "number"), [("010", 10), ("09", 9), ("1_000", 1000)])
def test_a_number_is_decimal(read, text, number):
    assert read(f"stats:\n  permutations: {text}\n").stats.permutations == number
    assert resolve(parse_assignments([f"stats.permutations={text}"])).stats.permutations == number


@pytest.mark.parametrize(
    ("text", "sign"),
    [("-", "-"), ("-  # ESI", "-"), ("negative", "-"), ("NEG", "-"), ("−", "-"), ("+", "+")],
)
def test_a_polarity_is_a_sign_or_a_word(read, text, sign):
    assert read(f"parse:\r\n  polarity: {text}\r\nassay: lcms\r\n").parse.polarity == sign
    assert resolve(parse_assignments([f"parse.polarity={text.split()[0]}"])).parse.polarity == sign


def test_choices_and_dotted_keys_are_understood(read):
    settings = read("assay: GC-MS\ncorrect.drift: QC\nnames:\n  tolerance_ppm: auto\n")
    assert settings == resolve({"assay": "gcms", "correct": {"drift": "qc"}})
    assert resolve({"quality.threshold": 0.8}).quality.threshold == 0.8


def test_yamls_own_ways_still_work(read):
    text = (
        "mrm: &w {peak_width_s: 3}\ndeconvolve:\n  peak_width_s: 4\n  <<: *w\naccept: {pdf: no}\n"
    )
    settings = read(text)
    assert (settings.mrm.peak_width_s, settings.deconvolve.peak_width_s) == (3, 4)
    assert not settings.accept.pdf
    assert read("# nothing\n") == read("quality: {}\n") == Settings()


def test_every_wrong_setting_is_named_at_once(read):
    with pytest.raises(InputError) as caught:
        read("quality:\n  threshold: 0,8\n  modle: a\nblanks:\n  min_ratio: yes\nstat:\n  a: 1\n")
    for part in ("4 mistakes", "decimal point", "`quality.model`", "cannot be 'yes'", "`stat.a`"):
        assert part in str(caught.value)


def test_what_snakemake_read_from_a_file_is_read_again(tmp_path):
    text = "stats:\n  formula: a\nstats:\n  reference: 1.10\n  permutations: 010\nassay: mrm\n"
    (path := tmp_path / "extra.yaml").write_text(text)
    theirs = overlay(yaml.safe_load(text), {"assay": "gcms"})
    assert with_files_reread(theirs, [path]) == {
        "stats": {"formula": "a", "reference": "1.10", "permutations": 10},
        "assay": "gcms",
    }


@pytest.mark.parametrize(
    "text",
    [
        "stats:\n\tformula:\ta\n",
        "stats:\xa0\n\xa0\xa0formula:\xa0a\n",
        "```yaml\nstats.formula: a\n```",
    ],
)
def test_tabs_and_pasted_text_are_read(read, text):
    assert read(text).stats.formula == "a"


def test_a_formula_may_be_pasted_with_no_break_spaces(read):
    text = read("stats.formula: a\xa0*\xa0b\xa0+\xa0c").stats.formula
    assert str(parse_formula(text, "abc")) == "a + b + c + a:b"
