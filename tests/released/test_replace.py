"""`dataclasses.replace` on a protocol, with the first release's field names, does what an edit of its file does."""

from dataclasses import replace

import numpy as np
import pytest
from protocols import changed
from released.commands import FILES

from bolusopt import InputError, load_protocol

EDITS = [
    ({"tr_s": 3, "lead_steps": 2}, {"acquisition": {"tr_s": 3}, "injection": {"lead_s": 6}}),
    ({"flip_deg": np.full((12, 2), 15)}, {"acquisition": {"frames": 12, "flip_deg": 15}}),
    ({"noise_sd": (2, 2), "rf_loss": "rate"}, {"acquisition": {"noise_sd": 2, "rf_loss": "rate"}}),
    ({"max_rate_ml_s": 1, "max_volume_ml": 4}, {"injection": {"max_rate_ml_s": 1, "max_volume_ml": 4}}),
    ({"syringe_T1_s": 50}, {"injection": {"syringe_T1_s": 50}}),
    ({"parameters": {"kPL": 0.5}}, {"kinetics": {"kPL": 0.5}}),
    ({"criterion": "D", "unknown": ("kPL", "R1L")}, {"design": {"criterion": "D", "unknown": ["kPL", "R1L"]}}),
    ({"target": "R1P", "prior_sd": {"kPL": 1}}, {"design": {"target": "R1P", "prior_sd": {"kPL": 1}}}),
    ({"prior_information": np.eye(5)}, {"design": {"prior_information": np.eye(5).tolist()}}),
]


@pytest.fixture
def stored():
    return load_protocol(FILES / "protocol.yaml")


@pytest.mark.parametrize(("flat", "sections"), EDITS, ids=[next(iter(flat)) for flat, _ in EDITS])
def test_a_flat_setting_reaches_its_part(stored, flat, sections):
    replaced, expected = replace(stored, **flat), changed(stored, **sections)
    assert replaced.to_dict() == expected.to_dict() != stored.to_dict()
    assert replaced.steps == expected.steps


def test_another_tr_keeps_the_steps_of_lead(stored):
    replaced = replace(changed(stored, injection={"lead_s": 4}), tr_s=3)
    assert replaced.lead_steps == 2 and list(replaced.step_edges_s[:3]) == [-6, -3, 0]


def test_another_tr_leaves_a_continuous_injection_its_own_steps(stored):
    given = changed(stored, bolus={"sampling": "continuous"}, injection={"step_s": 1.5, "lead_s": 0.7})
    assert replace(given, tr_s=3).scan.pump == changed(given, acquisition={"tr_s": 3}).scan.pump


def test_a_setting_that_cannot_be_placed_is_refused(stored):
    with pytest.raises(TypeError, match="no setting tr_sec"):
        replace(stored, tr_sec=3)
    data = stored.to_dict()
    uneven = load_protocol(data | {"acquisition": {"times_s": [0, 2, 6, 8], "flip_deg": 10}})
    with pytest.raises(InputError, match="do not settle"):
        replace(uneven, tr_s=3)
