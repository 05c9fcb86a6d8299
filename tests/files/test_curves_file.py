from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook
from scan_files import LACTATE, PYRUVATE, SIGNALS, TIMES, assert_is_the_scan, read_as_suggested, read_by_command

from bolusopt import InputError, load_curves

CASES = Path(__file__).parent / "cases"
USUAL = {"time_s": TIMES, "flip_pyruvate_deg": 10, "flip_lactate_deg": 20, "pyruvate": PYRUVATE, "lactate": LACTATE}
NO_TIME, NO_FLIPS = {"time_s": None}, {"flip_pyruvate_deg": None, "flip_lactate_deg": None}
NO_SIGNALS = {"pyruvate": None, "lactate": None}
CLOCK = [f"14:03:{20 + t:.0f}" for t in TIMES]


def cells(changes, keep=slice(None)):
    """The usual table with columns added, replaced, or removed by None."""
    columns = {name: np.broadcast_to(x, 10)[keep] for name, x in (USUAL | changes).items() if x is not None}
    return [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]


def table(tmp_path, rows, **options):
    (tmp_path / "my scan.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return load_curves(tmp_path / "my scan.csv", **options)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        (NO_TIME | {"Time (ms)": 1000 * TIMES}, {}),
        (NO_TIME | {"t": TIMES / 60}, {"time_unit": "min"}),
        (NO_TIME | {"Time": [f"0:{t:02.0f}" for t in TIMES]}, {}),
        (NO_TIME | {"Time": [f"2024-05-01 {clock}" for clock in CLOCK]}, {}),
        (NO_TIME | {"Seconds": TIMES}, {}),
        (NO_TIME | {"TR (ms)": ["3000"] + [""] * 9}, {}),
        (NO_TIME | {"Time point": range(1, 11)}, {"tr_s": 3}),
        ({"Clock": CLOCK, "Time (min)": np.round(TIMES / 60, 2), "TR": 3}, {"tr_s": 3, "flips": [10, 20]}),
        (NO_FLIPS | {"flip": 10, "alpha_lac": 20, "Phase (deg)": 77}, {}),
        (NO_SIGNALS | {"Pyruvate (171 ppm)": PYRUVATE, "Lactate (183.2 ppm)": LACTATE}, {}),
        (NO_FLIPS | {"FA": 10, "FA lactate": 20}, {}),
        (NO_FLIPS | {"a": 10, "b": 20}, {"use": {"flips_pyruvate": "a", "flips_lactate": "b"}}),
        (NO_SIGNALS | {"Lac_MEAN": LACTATE, "Lac_STD": 1, "Pyr_MEAN": PYRUVATE, "Pyr_STD": 2}, {}),
        (NO_SIGNALS | {"pyr left": 1, "lac left": 2, "pyr right": PYRUVATE, "lac right": LACTATE},
         {"use": {"pyr": "pyr_right"}}),
        (NO_SIGNALS | {"171 ppm": PYRUVATE, "183 ppm": LACTATE}, {"use": {"pyruvate": "4", "lactate": "183 ppm"}}),
        ({"pyruvate_area": 5, "bicarbonate": "", "alanine": 0}, {}),
    ],
)  # fmt: skip
def test_columns_of_other_names_and_units_give_the_same_curves(tmp_path, changes, options):
    curves = table(tmp_path, cells(changes), **options)
    assert_is_the_scan(curves)
    assert curves.metabolites == ("pyruvate", "lactate")


def test_other_arrangements_give_the_same_curves(tmp_path):
    assert_is_the_scan(table(tmp_path, zip(*cells({}), strict=True)))
    assert_is_the_scan(table(tmp_path, [["TR = 3 s"], ["Flip pyr", 10], ["Flip lac", 20], *cells(NO_TIME | NO_FLIPS)]))
    named = {"time": "1", "pyruvate": "2", "lactate": "3"}
    assert_is_the_scan(table(tmp_path, cells(NO_FLIPS)[1:], use=named, flips=[10, 20]))
    long = [(t, "Lac", 20, x) for t, x in zip(TIMES, LACTATE, strict=True)]
    long += [(t, "Pyr", 10, x) for t, x in zip(TIMES, PYRUVATE, strict=True)]
    assert_is_the_scan(table(tmp_path, [("time", "metabolite", "flip", "signal"), *long]))


def test_one_of_several_sheets_can_be_named(tmp_path):
    book = Workbook()
    for title, scale in (("rat 1", 1), ("rat 2", 2)):
        sheet = book.create_sheet(title)
        for row in cells({"pyruvate": scale * PYRUVATE, "lactate": scale * LACTATE}):
            sheet.append(row)
    book.save(tmp_path / "rats.xlsx")
    with pytest.raises(InputError, match="rat 1 and rat 2 each") as error:
        load_curves(tmp_path / "rats.xlsx")
    assert_is_the_scan(read_as_suggested(error.value))
    assert_is_the_scan(load_curves(tmp_path / "rats.xlsx", use={"sheet": "Rat2"}), scale=2)


@pytest.mark.parametrize(
    ("name", "flips"),
    [("13c_headers.csv", [10, 25]), ("units_row_counts.csv", [10, 25]), ("lactate_flip_ignored_fit.csv", None)],
)
def test_saved_tables_give_the_curves_of_the_example(root, name, flips):
    ours, expected = load_curves(CASES / name, flips=flips), load_curves(root / "examples/pilot_scan.csv")
    for field in ("times_s", "flip_deg", "signals"):
        assert getattr(ours, field).tolist() == getattr(expected, field).tolist()


def test_columns_that_are_not_used_are_named(tmp_path):
    curves = table(tmp_path, cells({"urea": LACTATE, "TE (ms)": 2, "Heart rate": 300, "Operator": "me"}))
    assert curves.notes == ("The columns urea, TE (ms) and Heart rate were not used.",)


def test_further_metabolites_take_their_own_angles_or_lactates(tmp_path):
    curves = table(tmp_path, cells({"ala": 3 * LACTATE, "bicarb": 2 * LACTATE, "flip_ala": 40}))
    assert curves.signals[:, 1:] == pytest.approx(np.outer(LACTATE, [1, 2, 3]))
    assert curves.flip_deg[0].tolist() == [10, 20, 20, 40]
    assert curves.notes == ("No flip angles were given for bicarbonate, so it takes lactate's.",)
    given = table(tmp_path, cells(NO_FLIPS | {"ala": LACTATE, "bic": LACTATE}), flips=[10, 20, 40], ignore=["bic"])
    assert given.metabolites == ("pyruvate", "lactate", "alanine") and given.flip_deg[0].tolist() == [10, 20, 40]


@pytest.mark.parametrize("changes", [{}, NO_TIME | {"frame": range(1, 11), "TR": 3}])
def test_a_missing_row_is_a_frame_that_was_played(tmp_path, changes):
    ramp = 5 + np.arange(10)
    curves = table(tmp_path, cells(changes | {"flip_lactate_deg": ramp}, keep=TIMES != 12))
    assert curves.times_s == pytest.approx(TIMES) and curves.flip_deg[:, 1] == pytest.approx(ramp)
    assert curves.used.all(axis=1).tolist() == (TIMES != 12).tolist() and "no row for 12 s" in curves.notes[0]
    assert curves.signals == pytest.approx(SIGNALS * curves.used)


@pytest.mark.parametrize(
    "times",
    [[0, 3, 6, 9, 12, 15, 20, 25, 30, 35], [0, 2, 4, 6, 8, 10, 12, 16, 20, 24], [0, *range(15, 60, 5)]],
)
def test_truly_uneven_times_stay_as_they_are(tmp_path, times):
    curves = table(tmp_path, cells({"time_s": times}))
    assert curves.times_s.tolist() == times and curves.used.all()


def test_times_that_were_rounded_in_minutes_are_even(tmp_path):
    curves = table(tmp_path, cells(NO_TIME | {"Time (min)": np.round(np.arange(10) / 30, 2), "Pulses per frame": 8}))
    assert np.diff(curves.times_s) == pytest.approx(2, abs=0.01) and curves.pulses_per_frame == 8


def test_empty_cells_and_skipped_times_are_not_used(tmp_path):
    rows = cells({"lactate": ["", *LACTATE[1:]]})
    rows[3] = [6]
    curves = table(tmp_path, rows)
    assert np.argwhere(~curves.used).tolist() == [[0, 1], [2, 0], [2, 1]] and curves.flip_deg[2].tolist() == [10, 20]
    table(tmp_path, cells({}))
    skipped = read_by_command([str(tmp_path / "my scan.csv"), "--skip-time", "3", "--skip-time", "25:40"])
    assert skipped.times_s[~skipped.used[:, 0]].tolist() == [3, 27]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (NO_TIME | NO_FLIPS, "no times.*holds the columns pyruvate and lactate"),
        (NO_TIME | {"Wann": TIMES}, "no times were found"),
        (NO_TIME | {"time": 1000 * TIMES}, "in ms"),
        (NO_SIGNALS | {"Peak A": PYRUVATE, "Peak B": LACTATE}, "no signal was found for pyruvate or lactate.*Peak A"),
        (NO_TIME | {"time": TIMES / 60}, "in min"),
        (NO_TIME | {"TR": 3, "Delay (s)": 5}, "disagrees with TR"),
        ({"t_lac": TIMES + 1.5}, "time_s and t_lac give different times"),
        ({"Scanner time (s)": 2 * TIMES}, "could give the times"),
        ({"alpha": 35}, "alpha could be a flip angle"),
        ({"Rate (mL/min)": 15}, "could be a rate"),
    ],
)
def test_an_unclear_table_gets_a_command_line_that_reads_it(tmp_path, changes, message):
    with pytest.raises(InputError, match=message) as error:
        table(tmp_path, cells(changes))
    assert_is_the_scan(read_as_suggested(error.value))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (cells({}, keep=slice(5)), {}, "too few frames: there are 5"),
        (cells({"time_s": TIMES[::-1]}), {}, "increasing"),
        (cells({"time_s": [*TIMES[:9], "NaN"]}), {}, "line 11: the value of time_s is missing"),
        (cells({"flip_lactate_deg": [*[20] * 9, ""]}), {}, "line 11: the value of flip_lactate_deg is missing"),
        (cells({"TR": 2}), {}, "time_s and TR disagree"),
        (cells({}), {"tr_s": 2}, "has its own times"),
        (cells({}), {"flips": [10]}, "has its own flip angles"),
        (cells({}), {"flip_unit": "rad"}, "the header says deg"),
        (cells({}), {"use": {"lactate": "milk"}}, "no column milk.*holds the columns time_s"),
        (cells({}), {"use": {"laktate": "lactate"}}, "Did you mean lactate"),
        (cells({}), {"skip_times_s": [4.4]}, "no frame is at 4.4 s"),
        (cells({}), {"skip_times_s": [(0, 9)]}, "pyruvate has 6"),
        (cells({}), {"threshold": 0.5}, "not images"),
        ([["ppm", "real"], [171, 5], [172, 6]], {}, "Raw spectra and DICOM are not read. Bring"),
    ],
)
def test_bad_tables_get_a_clear_message(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, rows, **options)


@pytest.mark.parametrize(
    ("name", "content"), [("IM0001", bytes(128) + b"DICM"), ("ser", b"12"), ("meas.dat", b"ab\0\x01\x02")]
)
def test_scanner_files_are_refused_with_what_to_bring(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=r"Raw spectra and DICOM are not read\. Bring"):
        load_curves(tmp_path / name)


@pytest.mark.parametrize(
    ("line", "frames", "metabolites", "pulses"),
    [
        ("rat_kidney_constant.mat", 25, 2, 1),
        ("rat_kidney_vfa.mat", 25, 2, 1),
        ("rat_mrs_shot1.csv", 64, 4, 1),
        ("cells.csv --flips 15 --skip-time 0", 78, 2, 1),
        ("primate_csi.mat --time-axis 1 --flip-unit rad", 10, 2, 10),
        ("prostate.mat --use signals=peaks --tr-s 5 --flip-unit rad", 24, 2, 8),
    ],
)
def test_measured_scans_load_as_they_were_saved(shared, line, frames, metabolites, pulses):
    name, *options = line.split()
    curves = read_by_command([str(shared / "data" / name), *options])
    assert (*curves.signals.shape, curves.pulses_per_frame) == (frames, metabolites, pulses)
