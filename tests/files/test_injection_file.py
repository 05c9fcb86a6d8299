import pytest
from protocols import protocol

from bolusopt import InputError, load_injection


def load(tmp_path, text):
    (tmp_path / "mine.csv").write_text(text)
    return load_injection(tmp_path / "mine.csv", protocol(injection={"lead_s": 2}))


@pytest.mark.parametrize(
    "text",
    [
        "start_s,duration_s,rate_ml_s\n-1,3,0.5\n4,2,0.125\n",
        "Start (s);End (s);Rate (mL/s)\n4;6;0,125\n-1;2;0,5\n",
        "volume_ml\n0,5\n1\n0\n0,25\n",
        "time_s,volume_ml\n-2,0.5\n0,1\n4,0.25\n",
        "step,volume_ml\n0,0.5\n1,1\n3,0.25\n",
        "Volume\nTime (sec),Volume (mL)\n-2,0.5\n0,1\n4,0.25\n",
    ],
)
def test_every_layout_gives_the_volume_of_each_step(tmp_path, text):
    assert load(tmp_path, text) == pytest.approx([0.5, 1, 0, 0.25] + [0] * 27)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start_s,duration_s,rate_ml_s\n0,4,-1\n", "line 2.*negative"),
        ("start_s,duration_s,rate_ml_s\n0,4,1\n3,4,1\n", "line 3.*another row"),
        ("start_s,duration_s,rate_ml_s\n-4,4,1\n", "lead_s"),
        ("start_s,duration_s,rate_ml_s,volume_ml\n0,4,1,2\n", "make 4 mL"),
        ("start_min,volume_ml\n0,1\n0.5,1\n", "unit of 'start_min' is not supported"),
        ("0.5\n1\n", "no header row"),
        ("volume_ml\n" + "1\n" * 40, "after the last frame"),
    ],
)
def test_an_impossible_program_names_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
