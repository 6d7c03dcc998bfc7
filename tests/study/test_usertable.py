import csv
import io
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isopair.errors import InputError
from isopair.usertables import read_table, write_table

COLUMNS = {"name": ("compound",), "mz": ("mass",), "rt": ("retention time",)}
ROWS = [["Name", "m/z", "RT (min)"], ["Äpfelsäure", "133.0142", "1.5"], ["a, b; c", "89.02", "2"]]
EXPECTED = [("Äpfelsäure", 133.0142, 1.5), ("a, b; c", 89.02, 2.0)]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "list.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, COLUMNS, ["name", "mz"])

    return read


def as_csv(rows, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(rows)
    return stream.getvalue()


def as_workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def values(table):
    return [(row["name"], table.number(row, "mz"), table.number(row, "rt")) for row in table.rows]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_dialects_read_alike(read, separator, ending, encoding):
    text = as_csv(ROWS, delimiter=separator, lineterminator=ending)
    assert values(read(text.encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("5 µM café", "cp1252"),
        ("Müller", "mac_roman"),
        ("Łódź próbka", "cp1250"),
        ("Плазма крови 5 µL", "cp1251"),
        ("血浆样品", "gb2312"),
        ("サンプル", "cp932"),
        ("контрольная группа плазма крови", "cp866"),
    ],
)
def test_a_code_page_is_guessed_aloud(read, caplog, name, page):
    assert read(f"name,mz\n{name},1\n".encode(page)).rows[0]["name"] == name
    assert page in caplog.text


def test_titles_comments_and_empty_rows_are_skipped_but_counted(read):
    table = read("Targets, May\n\n COMPOUND ,Mass,,\n,,,\n# note\nx , 1,,\n\n#2,2,,\n")
    assert [(row.line, row["name"]) for row in table.rows] == [(6, "x"), (8, "#2")]
    assert table.title == ["Targets May"]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nname;mz\n001;1,5\n",
        'name,mz\n="001",1.5\n',
        ",name,mz\n0,001,1.5\n",
        '"name" "mz"\n"1" "001" 1.5\n',
        "name,mz\n001,1.5\nname,mz\n",
        "name,mz,mz\n001,1.5,1.5\x1a",
    ],
    ids=["declared", "formula", "pandas", "R", "pasted", "twin"],
)
def test_marks_left_by_other_programs(read, text):
    assert values(read(text)) == [("001", 1.5, None)]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1 234,5", "1'000"], [1234.5, 1000]),
        (["1.234", "−2e1", "NA", ""], [1.234, -20, None, None]),
    ],
)
def test_a_column_settles_its_own_notation(read, cells, numbers):
    table = read(as_csv([["name", "mz"], *(["x", cell] for cell in cells)], delimiter="\t"))
    assert [mz for _, mz, _ in values(table)] == numbers


def test_the_worksheet_with_the_columns_is_read(read):
    rows = [["Targets"], [], ROWS[0], ["Äpfelsäure", 133.0142, 1.5], ["a, b; c", 89.02, 2]]
    table = read(as_workbook(notes=[["Read me"]], data=rows))
    assert values(table) == EXPECTED
    assert [row.line for row in table.rows] == [4, 5]


def test_workbook_cells_read_as_they_are_shown(read):
    rows = [["name", "mz"], [1, 1], ["001", 1], [0.1 + 0.2, 1], [datetime(2024, 3, 1), 1]]
    names = [row["name"] for row in read(as_workbook(data=rows)).rows]
    assert names == ["1", "001", "0.3", "2024-03-01"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR some pixels", "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        ("name,weight\nx,1\n", "no 'mz' column; row 1 has 'name', 'weight'"),
        ("name,mz\nx,1\ny,1,5\n", "row 3 has 3 cells"),
        ('name,mz\n"x,1\ny,2\n', "row 2 opens a quotation mark"),
        ("name,mz,MZ\nx,1,2\n", "differ in row 2"),
        ("name\tmz\nx\t1,234\n", "row 2: '1,234' under 'mz' could be 1.234 or 1234"),
        ("name,mz\nx,12 Da\n", "row 2: '12 Da' under 'mz' is not a number"),
        ("name,mz\nx,1e999\n", "is not a number"),
    ],
)
def test_a_fault_is_named_with_its_row(read, content, message):
    with pytest.raises(InputError, match=f"list.csv: .*{message}"):
        values(read(content))


CELL = st.text("aZ0 ,;|\t\n\"'#=µ<\\", min_size=1).map(str.strip).filter(bool)


@given(st.lists(st.tuples(CELL, CELL), max_size=4))
def test_what_is_written_reads_back(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "list.tsv"
    write_table(path, ["name", "mz"], rows)
    assert [(row["name"], row["mz"]) for row in read_table(path, COLUMNS).rows] == rows


@given(st.lists(st.sampled_from([b"name", b"mz", b"1", *map(bytes, zip(b',;\t\n\r"# \0\xff'))])))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, parts):
    path = tmp_path_factory.mktemp("table") / "list.csv"
    path.write_bytes(b"name,mz\n" + b"".join(parts))
    try:
        assert "mz" in read_table(path, COLUMNS, ["mz"])
    except InputError as error:
        assert error.source == str(path)
