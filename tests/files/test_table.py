import datetime

import pytest
from openpyxl import Workbook

from bolusopt import InputError
from bolusopt.files.tables.heading import Layout
from bolusopt.files.tables.table import read_table

LAYOUT = Layout({"time", "volume"}, lambda labels: len(labels) == 2)
CLEAN = "time_s,volume_ml\n0,1250.5\n1.5,-0.25\n"
VALUES = {"time": [0, 1.5], "volume": [1250.5, -0.25]}


def read(tmp_path, content):
    """The columns in s and mL."""
    path = tmp_path / "table.csv"
    if isinstance(content, Workbook):
        content.save(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    fields = read_table(path, LAYOUT).left(LAYOUT.quantities)
    return {x.label.quantity: pytest.approx(x.real() * getattr(x.label.unit, "size", 1)) for x in fields}


def workbook(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Größe\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        "sep=;\ntime_s;volume_ml\n0;1.250,5\n1,5;-0,25\n",
        'time_s,volume_ml\n0,"1,250.5"\n1.5,\u22120.25\n',
        'A "title, with a quote\n\n TIME (s) \tNote\tVolume [mL]\n0\tx\t1.2505E3\n\t\t\n1.5\t\t-.25\nSaved today\n',
        "volume_ml time\n1250.5   0\n# pause\n-0.25 1.5\n",
        "# time volume\n0 1250.5\n1.5 -0.25\n",
        "Time (ms) Volume (mL)\n0 1250.5\n1500 -0.25\n",
        "Elapsed time   Volume in mL\n0              1250.5\n1.5            -0.25\n",
        "time,volume\ns,mL\n0,1250.5\n1.5,-0.25\nTotal,1250.25\n",
        "time,volume\n(min),(uL)\n0,1250500\n0.025,-250\n",
        "time,volume\n0 s,1250.5 mL\n1500 ms,-250 \u00b5L\n",
        "time,volume,unit\n0:00,1250.5,mL\n00:01.5,-250,uL\n",
        '"time\n(ms)","volume\n(mL)"\n0,1250.5\n1500,-0.25\n',
        "```csv\ntime,volume\n-,-\n\uff10,1250.5\n1.5,-0.25\n```\n",
        "time,0,1.5\nvolume,1250.5,-0.25\n",
        "Pump 2\ntime;ms;0;1500\nvolume;mL;1250,5;-0,25\n",
    ],
)
def test_ordinary_forms_read_the_same(tmp_path, content):
    assert read(tmp_path, content) == VALUES


@pytest.mark.parametrize("content", ["time;volume\n1,500;2,250\n", "time\tvolume\n1.500\t2.250\n"])
def test_three_decimals_throughout_are_decimals(tmp_path, content):
    assert read(tmp_path, content) == {"time": 1.5, "volume": 2.25}


def test_a_workbook_reads_the_same(tmp_path):
    book = workbook(["About this file"])
    for row in (["Pilot"], [], [None, "time_s", "volume_ml"], [None, 0, 1250.5], [None, "1.5", "\u22120.25"]):
        (book["data"] if "data" in book else book.create_sheet("data")).append(row)
    assert read(tmp_path, book) == VALUES


def test_a_workbooks_times_and_units_are_read_as_they_are_shown(tmp_path):
    book = workbook(["time", "volume"], [datetime.time(0, 1, 5), 250], [datetime.time(1, 30), 500])
    book.active["A3"].number_format = "h:mm"  # what Excel makes of a typed 1:30
    for place in ("B2", "B3"):
        book.active[place].number_format = '0 "uL"'
    assert read(tmp_path, book) == {"time": [65, 90], "volume": [0.25, 0.5]}


def test_a_sum_under_a_column_is_no_row(tmp_path):
    assert read(tmp_path, workbook(["volume"], [1], [2], ["=SUM(A2:A3)"])) == {"volume": [1, 2]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time_s,volume_ml\n", "no rows"),
        ("time_s,volume_ml\n0,\n", "line 2: the value of volume_ml is missing"),
        ("time_s,volume_ml\n0,1\n#N/A,2\n", "line 3: the value of time_s is missing"),
        ("time_s,volume_ml\n0,1e999\n", "not a finite number"),
        ("time_s,volume_ml\nsoon,some\n1,2\n", "line 2: time_s is 'soon'"),
        ("time_s,volume_ml\n0,1,5\n", "3 cells"),
        ('time_s,volume_ml\n0,"1,250"\n', "thousands mark"),
        ("time_s;volume_ml\n0;1.250\n1;900\n", "thousands mark"),
        ("time_s,volume_ml\n0,2 s\n", "another kind of unit"),
        ("time,volume\n0,1 mL\n2,250 uL\n4,3\n", "line 4: the unit of '3'"),
        ("time,volume\n0:30,1\n45,1\n", "line 3: the unit of '45'"),
        ("time_s,volume_ml\n" + "0,1\n" * 6000, "limit of 5000 rows"),
        ("x" * 2_000_001, "limit of 2 MB"),
        (b"PK\x03\x04 damaged", "not a readable xlsx"),
        (b"\x89PNG\0\0\x01\x02 picture", "not a text file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_unclear_tables_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
