from dataclasses import replace

import numpy as np
import pytest
from scan_files import SIGNALS, TIMES

from bolusopt import Curves, InputError


def test_a_nan_is_a_value_that_is_not_used():
    signals = SIGNALS.copy()
    signals[4, 1] = np.nan
    curves = replace(Curves(TIMES, 10, signals), notes=["mine"])
    assert np.argwhere(~curves.used).tolist() == [[4, 1]] and curves.signals[4, 1] == 0


def test_a_further_metabolite_borrows_lactates_angle_with_a_note():
    curves = Curves(TIMES, [10, 20], SIGNALS[:, [0, 1, 1]], metabolites=["pyruvate", "lactate", "alanine"])
    assert curves.flip_deg[0].tolist() == [10, 20, 20] and "alanine" in curves.notes[0]


def test_the_usual_step_passes_over_gaps_and_rounding():
    assert Curves(np.round([*np.arange(9) / 0.3, 50], 1), 10, SIGNALS).tr_s == pytest.approx(1 / 0.3, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metabolites": ["lactate", "pyruvate"]}, "keep that order"),
        ({"metabolites": ["pyruvate", "lactate", "alanine"]}, "2 columns"),
        ({"signals": SIGNALS * 1j}, "real numbers"),
        ({"signals": SIGNALS + np.inf}, "infinite"),
        ({"used": [True] * 10}, "used has shape"),
        ({"flip_deg": np.ones((15, 2))}, "for 15 frames"),
        ({"times_s": TIMES * 1000}, "in ms"),
        ({"times_s": [*TIMES[:9], 3000]}, "24 s is followed by 3000 s"),
    ],
)
def test_impossible_curves_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Curves(**{"times_s": TIMES, "flip_deg": 10, "signals": SIGNALS} | changes)
