import csv
import io

import numpy as np
import pandas as pd
import pytest

from napari_texton.io.tables import read_table, table_text, write_table

LIST = 'file,id,group\nhél.png,007,"Müller, A"\nb.png,1e3,NA\n'
ROWS = [
    {"file": "hél.png", "id": "007", "group": "Müller, A"},
    {"file": "b.png", "id": "1e3", "group": "NA"},
]
SEMICOLONS = "file;id;group\nhél.png;007;Müller, A\nb.png;1e3;NA\n"


@pytest.fixture
def read(tmp_path):
    def read(content, existing="hél.png"):
        path = tmp_path / "list.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, "file", existing.__eq__)

    return read


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"],
)
def test_encodings(read, encoding):
    table = read(LIST.encode(encoding))
    assert table.rows == ROWS
    assert table.guessed_encoding == (None if "utf" in encoding else encoding)


@pytest.mark.parametrize(
    ("name", "page"), [("пятка.png", "cp1251"), ("踵.png", "cp932")]
)
def test_the_files_that_exist_tell_the_code_page(read, name, page):
    assert read(f"file\n{name}\n".encode(page), name).rows == [{"file": name}]


def test_a_stray_byte_spoils_only_its_cell(read):
    table = read(LIST.encode() + b"c.png,\x92,\n")
    assert table.rows[:2] == ROWS
    assert table.guessed_encoding


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("\n", ";;\r\n") + ";;;;\r\n",
        SEMICOLONS.replace(";", " ; ").replace("\n", "\r"),
        "Heels, 2024\n\n" + LIST + "\n" + LIST.splitlines()[0],
    ],
)
def test_layouts(read, text):
    assert read(text).rows == ROWS


def test_one_column_keeps_the_commas_of_its_names(read):
    table = read("File\nleft, 1.png\n")
    assert table.rows == [{"File": "left, 1.png"}]
    assert table.column("file") == "File"


def test_columns_without_a_name_of_their_own_are_kept(read):
    assert read("file,,x,x\na,1,2\n").rows == [
        {"file": "a", "column 2": "1", "x": "2", "x (4)": ""}
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", 'no column "file"'),
        ("name\na.png", 'no column "file"'),
        ("file,roi\na.png,0:9,0:9", "Line 2"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_bad_lists(read, content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1", "-1\n=2"]
)
def test_text_never_becomes_a_formula(tmp_path, text):
    frame = pd.DataFrame({text: [text]})
    write_table(tmp_path / "out.csv", frame)
    saved = (tmp_path / "out.csv").read_bytes().decode()
    for content, separator in [(saved, ","), (table_text(frame), "\t")]:
        rows = csv.reader(io.StringIO(content, newline=""), delimiter=separator)
        assert [cell.replace("'", "") for (cell,) in rows] == [text, text]
        assert content.lstrip('"')[0] == "'"


def test_nor_in_a_spreadsheet_that_splits_at_semicolons():
    assert table_text(pd.DataFrame({"a": ["x;=1"]}), ",") == "a\nx;'=1\n"


def test_numbers_and_plain_text_stay_as_they_are(tmp_path):
    frame = pd.DataFrame(
        {
            "id": ["007", "-1,5"],
            "n": [-3, 2],
            "x": [-1e-9, np.nan],
            "t": ['a "b"', None],
        }
    )
    write_table(tmp_path / "out.csv", frame)
    assert (tmp_path / "out.csv").read_bytes() == (
        b'id,n,x,t\r\n007,-3,-1e-09,"a ""b"""\r\n"-1,5",2,,\r\n'
    )


def test_other_letters_are_marked_as_unicode(tmp_path):
    write_table(tmp_path / "out.csv", pd.DataFrame({"unit": ["µm", "\udce9"]}))
    expected = "\ufeffunit\r\nµm\r\n\\udce9\r\n".encode()
    assert (tmp_path / "out.csv").read_bytes() == expected
