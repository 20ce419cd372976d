import csv
import gzip
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_io import InputError, limits
from cosim_io.csv_reading import read_csv
from cosim_io.csv_writing import spreadsheet_safe, without_apostrophe, write_csv
from cosim_io.number_reading import parse_number
from tests.cosim_io.damage import damaged

COLUMNS = {"id": ("name",), "time": ("t",), "power_dbm": ()}
CLEAN = "id,time,power_dbm\nMüller,0.5,-71.25\nb,1234.5,-80\n"
GERMAN = "id;time;power_dbm\nMüller;0,5;-71,25\nb;1.234,5;-80\n"

SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "mixed encodings": CLEAN.encode() + "# Straße\n".encode("cp1252"),
    "accents split off": CLEAN.replace("ü", "u\u0308").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode() + b"\x1a",
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": GERMAN.encode(),
    "a separator hint": f"sep=;\n{GERMAN}".encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "aligned with spaces": CLEAN.replace(",", "   ").encode(),
    "a title": f"Power and time by id\n\n{CLEAN}".encode(),
    "empty rows and a comment": CLEAN.replace("\nb", "\n\n,,\n# pause\nb").encode(),
    "a row of units": CLEAN.replace("\nM", "\n,[s],dBm\nM").encode(),
    "two files joined": CLEAN.replace("\nb", "\n\ufeffid,time,power_dbm\nb").encode(),
    "typographic minus": CLEAN.replace("-", "−").encode(),
    "other spellings and columns": (
        'Power (dBm),note, Name ,T\n-71.25,"a, b",Müller,0.5\n-80,,b,"1,234.5"\n'.encode()
    ),
}


def read(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_csv(path, COLUMNS, ["time"], **options)


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, form):
    table = read(tmp_path, SAVED[form])
    assert table.text("id") == ["Müller", "b"]
    assert table.numbers("time").tolist() == [0.5, 1234.5]
    assert table.numbers("power_dbm").tolist() == [-71.25, -80]


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    read(tmp_path, SAVED["windows-1252"])
    assert "not UTF-8 (line 2)" in caplog.text


def test_a_named_heading_wins_over_a_known_one(tmp_path):
    table = read(tmp_path, "time,Uhr\n1,7\n", named={"time": "uhr"})
    assert table.numbers("time").tolist() == [7]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("id,when\na,1\n", "no column 'time'; line 1 has 'id, when'"),
        ("id,time\na,1\nb,soon\n", "line 3: time 'soon' is not a number"),
        ("id,time\na,1\nb,\n", "line 3: time '' is not a number"),
        ("id,time\na,1,5\n", "line 2, has 3 cells under 2 headings"),
        ("id\ttime\na\t1,234\n", "decimal comma or thousands"),
        ('id,time\n"a,1\nb,2\n', "line 2: a quotation mark is never closed"),
        ("time,id,Time\n1,a,2\n", "two columns named 'time'"),
        ("PK\x03\x04", "workbook"),
        ("time," * 300_000, "longer than the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_read_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read(tmp_path, content).numbers("time")


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        read(tmp_path, "time\n" + "1\n" * limits.MAX_CSV_ROWS)


@given(
    values=st.lists(st.floats(allow_nan=False), min_size=1, max_size=5),
    form=st.sampled_from([",.", ";,", ";.", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_every_number_survives_every_dialect(tmp_path_factory, values, form, encoding):
    delimiter, mark = form
    rows = [f"a{delimiter}{repr(value).replace('.', mark)}" for value in [0.5, *values]]
    text = "\r\n".join([f"id{delimiter}time", *rows])
    table = read(tmp_path_factory.getbasetemp(), text.encode(encoding))
    assert table.numbers("time").tolist() == [0.5, *values]


@given(st.integers(-(10**12), 10**12), st.sampled_from([".,", ",.", ", ", ".'", ",\u202f"]))
def test_grouped_digits(hundredths, marks):
    decimal, group = marks
    text = f"{hundredths / 100:,.2f}".translate({ord("."): decimal, ord(","): group})
    assert math.isclose(parse_number(text, decimal), hundredths / 100)


@given(st.one_of(damaged(CLEAN.encode()), damaged(GERMAN.encode("utf-16")), st.binary()))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, content):
    try:
        table = read(tmp_path_factory.getbasetemp(), content)
        assert len(table.numbers("time", np.nan)) == len(table)
    except InputError as error:
        assert "table.csv" in str(error)


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    ids, stream = ["=1+1", "@a", "-b", " =c", "plain"], io.StringIO()
    write_csv(stream, {"id": ids, "time": [-0.1] * 5})
    _, *rows = csv.reader(stream.getvalue().splitlines())
    assert rows == [[name, "-0.1"] for name in ("'=1+1", "'@a", "'-b", "' =c", "plain")]
    assert read(tmp_path, stream.getvalue()).text("id") == ids


@given(st.text("'=+-@ a\t"))
def test_the_apostrophe_can_be_taken_off_again(text):
    safe = spreadsheet_safe(text)
    assert not safe.lstrip(" ").startswith(tuple("=+-@\t"))
    assert without_apostrophe(safe) == text
