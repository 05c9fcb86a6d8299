import pytest
from openpyxl import Workbook

from bolusopt import InputError
from bolusopt.files.table import Layout, read_table

LAYOUT = Layout({"time_s": ["time_s", "time"], "dose_ml": ["dose_ml"]}, [("time_s", "dose_ml")], "time_s and dose_ml")
CLEAN = "time_s,dose_ml\n0,1250.5\n1.5,-0.25\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return {name: list(column) for name, column in read_table(path, LAYOUT).values.items()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Größe\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        "sep=;\ntime_s;dose_ml\n0;1.250,5\n1,5;-0,25\n",
        'time_s,dose_ml\n0,"1,250.5"\n1.5,\u22120.25\n',
        'A "title, with a quote\n\n TIME (s) \tNote\tDose [mL]\n0\tx\t1.2505E3\n\t\t\n1.5\t\t-.25\nSaved today\n',
        "dose_ml time\n1250.5   0\n# pause\n-0.25 1.5\n",
        "time,dose\ns,mL\n0,1250.5\n1.5,-0.25\nTotal,1250.25\n",
    ],
)
def test_ordinary_forms_read_the_same(tmp_path, content):
    assert read(tmp_path, content) == {"time_s": [0, 1.5], "dose_ml": [1250.5, -0.25]}


@pytest.mark.parametrize("content", ["time_s;dose_ml\n1,500;2,250\n", "time_s\tdose_ml\n1.500\t2.250\n"])
def test_three_decimals_throughout_are_decimals(tmp_path, content):
    assert read(tmp_path, content) == {"time_s": [1.5], "dose_ml": [2.25]}


def test_a_workbook_reads_the_same(tmp_path):
    book = Workbook()
    book.active.append(["About this file"])
    for row in (["Pilot"], [], [None, "time_s", "dose_ml"], [None, 0, 1250.5], [None, "1.5", -0.25]):
        (book["data"] if "data" in book else book.create_sheet("data")).append(row)
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path, (tmp_path / "book.xlsx").read_bytes()) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time_s,dose_ml\n", "no rows"),
        ("time_ms,dose_ml\n0,1\n", "needs time_s and dose_ml"),
        ("time,dose\nms,mL\n0,1\n", "needs time_s and dose_ml"),
        ("time_s,dose_ml\n0,\n", "line 2: the value of dose_ml is missing"),
        ("time_s,dose_ml\n0,1\n#N/A,2\n", "line 3: the value of time_s is missing"),
        ("time_s,dose_ml\n0,1e999\n", "not a finite number"),
        ("time_s,dose_ml\n0,1,5\n", "3 cells"),
        ('time_s,dose_ml\n0,"1,250"\n', "thousands mark"),
        ("time_s;dose_ml\n0;1.250\n1;900\n", "thousands mark"),
        ("time_s,dose_ml,time\n0,1,2\n", "more than one column"),
        ("time_s,dose_ml\n" + "0,1\n" * 6000, "limit of 5000 rows"),
        ("x" * 2_000_001, "limit of 2 MB"),
        (b"PK\x03\x04 damaged", "not a readable xlsx"),
        (b"\x89PNG\0\0\x01\x02 picture", "not a text file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_unclear_tables_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
