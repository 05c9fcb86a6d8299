import numpy as np
import pytest
from protocols import every_effect, protocol

from bolusopt import InputError, load_curves, load_injection, load_protocol
from bolusopt.mri.model.slice_profiles import SHAPES

PULSE = {"rf_loss": "pulse"}
UNEVEN = PULSE | {"tr_s": None, "frames": None, "times_s": [0, 2, 4, 7]}
CONTINUOUS = {"bolus": {"sampling": "continuous"}}
BICARBONATE = {"flip_deg": {"pyruvate": 10, "lactate": 20, "bicarbonate": 30}}


def test_every_key_survives_being_written_out():
    design = {
        "unknown": ["kPL", "T1B_s", "crosstalk", "input"],
        "vary": "flips, injection",
        "flip_limits_deg": {"Lactate": [5, 80]},
        "max_flip_change_deg": 4,
        "shared_flip": "yes",
        "constant_flips": True,
    }
    data = every_effect(acquisition={"magnitude": "TRUE", "voxels": 9}, design=design).to_dict()
    data["doubts"] = ["kLP: at a bound."]
    again = load_protocol(data)
    assert again.to_dict() == data and again.goal.free_input and again.goal.vary == ("injection", "flips")
    assert again.goal.flip_limits.ranges_deg(again.scan.acquisition.metabolites).tolist() == [[5] * 4, [60] * 4]


def test_a_protocol_without_the_new_effects_is_written_without_their_keys():
    data = protocol().to_dict()
    assert data["kinetics"].keys() == {"kPL", "kTRANS", "kLP", "R1P", "R1L"} and "sampling" not in data["bolus"]


def test_the_pump_runs_from_its_lead_to_the_last_pulse():
    given = protocol(
        acquisition=UNEVEN | {"offset_s": {"lactate": 1.2}}, injection={"step_s": 2, "lead_s": 0.5}, **CONTINUOUS
    )
    assert given.step_edges_s.tolist() == [-0.5, 1.5, 3.5, 5.5, 7.5, 9.5]


@pytest.mark.parametrize("shape", ["gaussian", "sinc"])
def test_a_named_profile_halves_at_the_slices_edge(shape):
    profile = protocol(acquisition={"slice_profile": shape.upper()}).scan.acquisition.slice_profile
    assert profile[0] == pytest.approx(1, abs=0.01) and profile[12] == pytest.approx(0.5, abs=0.01)
    assert abs(profile[-1]) < 0.08 and np.array_equal(profile, SHAPES[shape]())


def test_a_profile_comes_from_a_table(tmp_path):
    (tmp_path / "slice.csv").write_text("relative_flip\n1\n0.5\n")
    assert protocol(acquisition={"slice_profile": tmp_path / "slice.csv"}).scan.acquisition.slice_profile == (1, 0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"acquisition": UNEVEN | {"tr_s": 2}}, "tr_s or acquisition.times_s: not both"),
        ({"acquisition": UNEVEN | {"frames": 5}}, "4 times but acquisition.frames is 5"),
        ({"acquisition": UNEVEN | {"times_s": [0, 4, 4, 6]}}, "must increase"),
        ({"acquisition": UNEVEN | {"flip_deg": [5, 6, 7]}}, "3 rows but acquisition.times_s has 4"),
        ({"acquisition": UNEVEN}, "times_s.*held.*sampling: continuous"),
        ({"acquisition": PULSE | {"offset_s": {"lactate": 1}}}, "offset_s.*held.*sampling: continuous"),
        ({"acquisition": PULSE | {"pulses_per_frame": 4, "pulse_spacing_s": 0.1}}, "pulse_spacing_s.*held"),
        ({"acquisition": {"pulses_per_frame": 9, "pulse_spacing_s": 0.25}}, "run into the next frame"),
        ({"acquisition": {"offset_s": {"lactate": 2}}}, "run into the next frame: lactate"),
        ({"acquisition": {"offset_s": {"alanine": 1}}}, "alanine has no flip angle"),
        ({"acquisition": {"pulse_spacing_s": 0.1}}, "one pulse"),
        ({"acquisition": {"pulses_per_frame": 4, "frames": None, "flip_deg": [5] * 24}}, "24 frames, or 6 frames"),
        ({"acquisition": {"pulses_per_frame": 5000}}, "limit of 1024"),
        ({"acquisition": {"pulses_per_frame": 1000}}, "limit of 20000"),
        ({"acquisition": {"slice_profile": [1] * 201}}, "limit of 200"),
        ({"acquisition": {"slice_profile": [100, 50]}}, "peaks at 100"),
        ({"acquisition": {"slice_profile": "gauss"}}, "Did you mean gaussian"),
        ({"acquisition": {"voxels": 4}}, "needs magnitude"),
        ({"acquisition": {"magnitude": "maybe"}}, "magnitude cannot be"),
        ({"acquisition": BICARBONATE}, "kinetics.kPB is missing"),
        ({"acquisition": BICARBONATE, "kinetics": {"kPB": 0.01}}, "R1B or kinetics.T1B_s: neither"),
        ({"acquisition": BICARBONATE | {"noise_sd": {"pyruvate": 1, "lactate": 1}}}, "bicarbonate is missing"),
        (CONTINUOUS, "rf_loss: rate needs sampling: held"),
        ({"acquisition": PULSE, "injection": {"step_s": 0.01}}, "6000 steps"),
        ({"acquisition": PULSE, "injection": {"lead_s": -60}, **CONTINUOUS}, "after the last pulse"),
        ({"kinetics": {"vascular_fraction": 20}}, "limit of 1"),
        ({"design": {"unknown": ["kPL", "T1A_s"]}}, "alanine has no flip angle"),
        ({"design": {"unknown": ["kPL", "kTRANS", "input"]}}, "kTRANS and input cannot be told apart"),
        ({"design": {"unknown": ["kPL", "delay_s", "input"]}}, "delay_s and input"),
        ({"design": {"vary": "flip"}}, "Did you mean flips"),
        ({"design": {"flip_limits_deg": [60, 5]}}, "low end"),
        ({"design": {"flip_limits_deg": [5, 120]}}, "limit of 90"),
        ({"design": {"shared_flip": True, "flip_limits_deg": {"lactate": [70, 80]}}}, "do not meet"),
    ],
)
def test_keys_that_contradict_each_other_or_pass_a_limit_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        protocol(**changes)


def test_a_schedules_own_times_must_keep_step_with_the_frames(tmp_path):
    (tmp_path / "flips.csv").write_text("Time (ms),flip\n9000,10\n12000,20\n15000,30\n")
    schedule = {"flip_deg": tmp_path / "flips.csv", "frames": None}
    assert protocol(acquisition=schedule | {"tr_s": 3}).frames == 3
    with pytest.raises(InputError, match=r"Time \(ms\).*disagrees.*6 s, and the frames 4 s"):
        protocol(acquisition=schedule)


@pytest.mark.parametrize(
    "call", [lambda: load_protocol(3), lambda: load_curves(None), lambda: load_injection("pump.csv", "scan.yaml")]
)
def test_a_wrong_type_is_named(call):
    with pytest.raises(InputError, match=r"not (int|NoneType|str)"):
        call()
