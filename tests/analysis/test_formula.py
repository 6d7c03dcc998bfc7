import pytest
from hypothesis import given
from hypothesis import strategies as st

from isopair.analysis.factors import read_factor
from isopair.analysis.formula import parse_formula
from isopair.errors import InputError

COLUMNS = ["a", "b", "c", "body", "body weight (g)", "time-point", "C", "Größe", "x:y"]


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("a", "a"),
        ("Intensity ~ 1 + a", "a"),
        ("~a*b", "a + b + a:b"),
        ("a:b + b:a + b + a", "b + a + a:b"),
        ("a + b + c + a*b*c", "a + b + c + a:b + a:c + b:c + a:b:c"),
        ("(a + b):c", "a:c + b:c"),
        ("body weight (g) + body", "body weight (g) + body"),
        ("`time-point` * Q('body')", "time-point + body + time-point:body"),
        ("TIME-POINT + größe + x:y", "time-point + Größe + x:y"),
        ("C(a) + C", "a + C"),
    ],
)
def test_terms(text, terms):
    assert str(parse_formula(text, COLUMNS)) == terms


def test_numbers_can_be_declared_labels():
    assert parse_formula("C(a) * b", COLUMNS).categories == {"a"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bodyy", "Did you mean 'body'"),
        ("a +", "ends early"),
        ("a ** b", "lacks a column"),
        ("(a + b", "closing bracket"),
        ("a)", "cannot be read"),
        ("y ~ 1", "names no column"),
        ("a + (a | b)", "uses more"),
        ("a - 1", "uses more"),
        ("log(a)", "uses more"),
        ("print('run')", "uses more"),
        ("a*b*c*C*body*Größe*time-point", "more than 64 terms"),
    ],
)
def test_mistakes(text, message, capsys):
    with pytest.raises(InputError, match=message):
        parse_formula(text, COLUMNS)
    assert not capsys.readouterr().out


@given(st.text("ab+*:() ~`'1C", max_size=12))
def test_any_text_is_a_formula_or_a_clear_mistake(text):
    try:
        assert set(parse_formula(text, COLUMNS).variables) <= set(COLUMNS)
    except InputError as mistake:
        assert mistake.source == "stats.formula"


def test_the_reference_is_the_control_unless_one_is_named():
    cells = ["day 10", "WT", "day 2", "NA", None]
    assert read_factor("x", cells).levels == ("WT", "day 2", "day 10")
    assert read_factor("x", cells, references=["Day 10"]).levels[0] == "day 10"
    assert read_factor("Group", ["2", "1"]).levels == ("1", "2")
    assert not read_factor("dose", ["2", "1"]).levels
