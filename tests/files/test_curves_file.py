import numpy as np
import pytest
from scipy.io import savemat

from bolusopt import InputError, load_curves

TIMES = 3.0 * np.arange(10)
PYRUVATE, LACTATE = TIMES * np.exp(-TIMES / 9) - 0.1, TIMES * np.exp(-TIMES / 20) / 9
WEIGHTS = np.array([[1, 0.8, 0.1], [0.2, 0, 0.3]])[..., None]


def table(tmp_path, times=TIMES, header="time_s,flip_pyruvate_deg,flip_lactate_deg,pyruvate,lactate", **options):
    rows = "".join(f"{t},10,20,{p},{c}\n" for t, p, c in zip(times, PYRUVATE, LACTATE, strict=False))
    (tmp_path / "scan.csv").write_text(f"{header}\n{rows}")
    return load_curves(tmp_path / "scan.csv", **options)


def images(tmp_path, variables, **options):
    given = {"pyr": WEIGHTS * PYRUVATE, "lac": WEIGHTS * LACTATE, "TR": 3, "flips_pyr": 10, "flips_lac": [20] * 10}
    savemat(tmp_path / "scan.mat", {name: x for name, x in (given | variables).items() if x is not None})
    return load_curves(tmp_path / "scan.mat", **options)


@pytest.mark.parametrize(
    ("variables", "options", "scale"),
    [
        ({}, {}, 0.9),
        ({}, {"threshold": 0.25}, 0.7),
        ({"mask": [[0, 0, 1], [0, 0, 1]]}, {}, 0.2),
        ({"kidney": np.eye(2, 3, dtype=bool)}, {"mask": "kidney"}, 0.5),
        ({"pyr": PYRUVATE[:, None], "lac": LACTATE, "TR": None, "t": TIMES}, {}, 1),
        ({"pyr": WEIGHTS * PYRUVATE * np.exp(9j * WEIGHTS), "lac": WEIGHTS * LACTATE * -1j}, {}, 0.9),
        ({"flips_pyr": np.radians(10), "flips_lac": np.radians(20)}, {"flip_unit": "rad"}, 0.9),
        ({"TR": None, "flips_pyr": None}, {"tr_s": 3, "flips": [10, 20]}, 0.9),
    ],
)
def test_matlab_images_average_to_the_tables_curves(tmp_path, variables, options, scale):
    ours, expected = images(tmp_path, variables, **options), table(tmp_path)
    assert ours.signals == pytest.approx(scale * expected.signals) and ours.flip_deg == pytest.approx(expected.flip_deg)
    assert ours.tr_s == expected.tr_s == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": TIMES[:5]}, "too few frames: there are 5"),
        ({"times": TIMES[::-1]}, "increasing"),
        ({"times": TIMES * 1000}, "in ms"),
        ({"times": [*TIMES[:9], "NaN"]}, "line 11: the value of time_s is missing"),
        ({"header": "time_s,a,b,pyruvate,lactate"}, "no flip angles"),
        ({"flips": [10]}, "has its own flip angles"),
    ],
)
def test_bad_tables_get_a_clear_message(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, **options)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"lac": None}, "needs the variables pyr and lac"),
        ({"lac": LACTATE}, "must agree"),
        ({"pyr": np.nan * WEIGHTS * PYRUVATE}, "missing"),
        ({"mask": np.zeros((2, 3))}, "mask is empty"),
        ({"flips_lac": [20] * 9}, "for 9 frames"),
        ({"flips_pyr": 0.2, "flips_lac": 0.4}, "--flip-unit rad"),
        ({"TR": "two"}, "not an array of numbers"),
    ],
)
def test_bad_matlab_files_get_a_clear_message(tmp_path, variables, message):
    with pytest.raises(InputError, match=message):
        images(tmp_path, variables)
