import contextlib
import os
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wdsrel import InputError, TableFile, WdsrelError
from wdsrel.core.units import LENGTH_UNITS
from wdsrel.io import cells
from wdsrel.io.output import csv_bytes, write_files
from wdsrel.io.table import Column
from wdsrel.io.table_reader import read_table

COLUMNS = (Column("pipe", "id"), Column("length", units=LENGTH_UNITS))
CLEAN = "pipe,length_m\n007,1250.5\n1E3,8\n"


def read(source):
    table = read_table(source, COLUMNS, "pipes")
    return dict(zip(table.text("pipe"), table.numbers("length"), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r") + "\x1a",
        CLEAN.replace("\n", "\r\r\n") + "\0\0",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        ("관로 목록\n" + CLEAN).encode("cp949"),
        ("Conduites, été 2020\n\n" + CLEAN).encode("cp1252"),
        "sep=;\nPIPE;Length (M)\n007;1.250,5\n;\n1E3;8\n",
        'note, Length [km] ,ID\n"a, b", 1.2505 , "007" \n,,\n,0.008,1E3',
        'pipe,length_m,,\n007,"1,250.5",,\n1E3,8\n',
        "pipe;length_m\n007;1 250,5\n1E3;8\n",
    ],
)
def test_as_people_save_it(save, content):
    assert read(save(content, "t.csv")) == pytest.approx({"007": 1250.5, "1E3": 8})


def test_workbook_and_dataframe(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    for row in (["Mains"], [], ["Pipe", "Length (ft)"], ["007", 1.125], [12.0, "10"]):
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book.save(tmp_path / "t.xlsx")
    expected = pytest.approx({"007": 1.125 * 0.3048, "12": 3.048})
    assert read(tmp_path / "t.xlsx") == expected
    frame = pd.DataFrame({"length_ft": [1.125, 10]}, pd.Index(["007", 12], name="pipe"))
    assert read(frame) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,length_m\na,1\n", "needs a header with pipe; found name, length_m"),
        ("pipe,length\na,1\n", "line 1.*names no unit"),
        ("pipe,length_m,length_ft\na,1,3\n", "could each be length"),
        ("pipe,length_m\na,1\n\nb,long\n", "line 4: length_m 'long' is not a number"),
        ("pipe,length_m\na,inf\n", "line 2.*not a number"),
        ("pipe,length_m\na,\n", "line 2: length_m is empty"),
        ("pipe,length_m\na,1,5\n", "line 2: more values than the header"),
        ("pipe;length_m\na;1,250\n", "line 2.*decimal or a thousands"),
        ("pipe;length_m\na;1.5\nb;2,5\n", "line 3.*decimal mark"),
        ('pipe,length_m\na,1\n"b,2\nc,3\n', "line 3.*never closed"),
        ("pipe,length_m\na,1\nb,2\nTOTAL,3\n", "line 4.*row of totals"),
        (b"PK\x03\x04junk", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0junk", "save it as .xlsx"),
    ],
)
def test_refusals_name_place_and_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content, "t.csv"))


def test_directions(save):
    path = save("Kód;Délka;Stav\nč1;1,250;ACTIVE\nč2;2,500;gone\n".encode("cp1250"), "t.csv")
    columns = {"pipe": "Kód", "length_km": "délka"}
    source = TableFile(path, columns, {"stav": "active"}, encoding="cp1250", decimal=",")
    assert read(source) == {"č1": 1250}
    assert read_table(source, COLUMNS, "pipes").filtered_lines == [3]


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2 * 10**6)
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        read(tmp_path / "t.xlsx")


@given(st.lists(st.text("=+-@'\",;<é관07E", min_size=1), min_size=1, unique=True))
def test_written_ids_are_no_formulas_and_read_back(save, ids):
    path = save(csv_bytes(pd.DataFrame({"length_m": 2.0}, pd.Index(ids, name="pipe"))), "t.csv")
    assert list(read(path)) == ids
    for cell in pd.read_csv(path, dtype=str)["pipe"]:
        assert cell[0] not in "=+-@" or cell[1:].isdigit()


@settings(max_examples=300)
@given(st.binary(max_size=12), st.integers(0, 30), st.sampled_from(["utf-8", "utf-16"]))
def test_damaged_tables_give_a_result_or_a_clear_error(save, junk, at, encoding):
    data = CLEAN.encode(encoding)
    with contextlib.suppress(InputError):
        assert all(
            isinstance(pipe, str) for pipe in read(save(data[:at] + junk + data[at:], "t.csv"))
        )


def test_a_full_disk_leaves_earlier_outputs_whole(tmp_path, monkeypatch):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    write_files({first: b"old", second: b"old"})
    room = iter([True, False])

    def fsync(_):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(WdsrelError, match=r"b\.csv: cannot be written: No space"):
        write_files({first: b"new", second: b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a.csv": b"old",
        "b.csv": b"old",
    }
