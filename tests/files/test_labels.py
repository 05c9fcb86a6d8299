import pytest

from bolusopt.files.fields.labels import label_of


@pytest.mark.parametrize(
    ("name", "quantity", "metabolite", "size"),
    [
        ("t (s)", "time", None, 1),
        ("Time / ms", "time", None, 1e-3),
        ("Elapsed time [min]", "time", None, 60),
        ("Times (ms)", "time", None, 1e-3),
        ("Time (mm:ss)", "time", None, 1),
        ("Time after injection in seconds", "time", None, 1),
        ("STARTTIMES", "start", None, None),
        ("tEnd", "end", None, None),
        ("Repetition time (ms)", "tr", None, 1e-3),
        ("Time point", "index", None, None),
        ("Volume (\u00b5L)", "volume", None, 1e-3),
        ("vol_\u03bcl", "volume", None, 1e-3),
        ("Rate (U L/Min)", "rate", None, 1e-3 / 60),
        ("cc", "volume", None, 1),
        ("Total volume infused (mL)", "total", None, 1),
        ("Flow rate (uL/min)", "rate", None, 1e-3 / 60),
        ("rateMlPerHour", "rate", None, 1 / 3600),
        ("Rate (mL\u00b7min\u207b\u00b9)", "rate", None, 1 / 60),
        ("mls", "rate", None, 1),
        ("[1-\u00b9\u00b3C]Pyruvate (a.u.)", "signal", "pyruvate", None),
        ("Lac_MEAN", "signal", "lactate", None),
        ("S_ala", "signal", "alanine", None),
        ("H13CO3-", "signal", "bicarbonate", None),
        ("FA lac (\u00b0)", "flip", "lactate", 1),
        ("pyruvate_rad", "flip", "pyruvate", 57.29578),
    ],
)
def test_a_name_is_a_quantity_and_a_unit(name, quantity, metabolite, size):
    label = label_of(name)
    assert (label.quantity, label.metabolite, label.exact) == (quantity, metabolite, True)
    assert (label.unit and label.unit.size) == pytest.approx(size)


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("Volume (oz)", "volume"),
        ("Volume (?L)", "volume"),
        ("Dose (mL/kg)", "volume"),
        ("Volume (mL/min)", "rate"),
        ("time_s (ms)", "time"),
        ("Time (days)", "time"),
        ("Delay (s)", "time"),
        ("flips2", "flip"),
        ("alpha", "flip"),
        ("Pyr_STD", "other"),
        ("Lac/Pyr", "other"),
        ("pyruvate hydrate", "other"),
        ("T (\u00b0C)", "other"),
        ("Syringe volume (mL)", "other"),
        ("Operator", None),
    ],
)
def test_a_name_with_a_word_that_is_not_understood_only_could_be_a_quantity(name, quantity):
    assert (label_of(name).quantity, label_of(name).exact) == (quantity, False)
