"""A user's program, written against the first release. It is never edited: it has to keep running as it is."""

import json
from pathlib import Path

import numpy as np

import bolusopt
from bolusopt import (
    BolusoptError,
    Curves,
    Design,
    InputError,
    Limits,
    LinearSystem,
    Quadratic,
    SolverError,
    criterion_objective,
    design_injection,
    fit_curves,
    load_curves,
    load_injection,
    load_protocol,
    maximize,
    quadratic_objective,
    save,
    simulate_scans,
    summarize,
    to_json,
    zero_order_hold,
)

FILES = Path(__file__).parent / "files"


def linear_system():
    A, B, dA, dB = zero_order_hold(A=[[-0.5]], B=[[2]], dA=[[[-1]], [[0]]], dB=[[[0]], [[1]]], dt=0.5)
    system = LinearSystem(A, B, [[1]], [0.1], dA, dB, [[0], [0]], [[0.01]], [[[0]], [[0]]])
    named = LinearSystem(A=A, B=B, C=[[1]], x0=[0.1], dA=dA, dB=dB, dx0=None, noise_cov=[[0.01]], dC=None)
    f = quadratic_objective(system=system, horizon=8, weight=np.diag([1, 0]))
    ball = Quadratic(Q=np.eye(8), q=np.zeros(8), q0=-9)
    budget = Limits(0, 1, 3)
    general = Limits(lower=0, upper=1, l1=3, l2=2, linear=[(np.ones(8), 3)], quadratic=[ball])
    numbers = {"outputs": system.simulate(np.ones(8)), "fisher": named.fisher(np.ones(8)), "Q": f.Q, "q": f.q}
    numbers["q0"], numbers["f"] = f.q0, f(np.ones(f.size))
    for method in ("auto", "sdp", "rlt"):
        design = maximize(objective=f, limits=general, method=method, solver="clarabel", time_limit=60, seed=1)
        assert isinstance(design, Design) and design.bound >= design.value and design.nodes >= 0
        assert abs(design.gap + design.efficiency - 1) < 1e-12
        assert isinstance(design.method, str) and design.solver in (None, "clarabel") and design.notes is not None
        numbers[method] = design.value
    for kind in ("variance", "information", "D", "A", "E"):
        criterion = criterion_objective(
            [system, named], 8, kind, target=0, nominal=[0.5, 2], prior=np.eye(2), over="average", names=["a", "b"]
        )
        numbers[kind] = criterion(np.ones(8))
    exact = maximize(f, budget)
    assert exact.proven and (budget.lower, budget.upper, budget.l1, budget.l2) == (0, 1, 3, None)
    assert Design(exact.u, 1.0, 2.0, "mine", None, 0, ()).efficiency == 0.5
    return numbers | {"u": exact.u}


def errors():
    assert issubclass(InputError, BolusoptError) and issubclass(InputError, ValueError)
    assert issubclass(SolverError, BolusoptError) and issubclass(SolverError, RuntimeError)
    return {"version_parts": len(bolusopt.__version__.split("."))}


def injection(folder):
    protocol = load_protocol(source=FILES / "design.json")
    own = load_injection(source=FILES / "pump.csv", protocol=protocol)
    plan = design_injection(protocol, compare=own, time_limit=None, solver="auto", seed=0)
    assert "Goal" in summarize(result=plan) and json.loads(to_json(result=plan))["proven"] == plan.design.proven
    assert {"design.json", "pump.csv", "report.html"} <= {path.name for path in save(plan, folder, title="Mine")}
    assert load_protocol(protocol.to_dict()).to_dict() == plan.protocol.to_dict() and plan.nominal is None
    assert (protocol.criterion, protocol.target, protocol.rf_loss, protocol.robust) == (
        "variance",
        "kPL",
        "pulse",
        None,
    )
    assert protocol.unknown == ("kPL", "kTRANS") and not protocol.prior_sd and protocol.prior_information is None
    spread = simulate_scans(protocol, injections={"own": own}, scans=20, seed=3).spreads["own"]
    return {
        "own": own,
        "best": plan.best.volumes_ml,
        "values": [plan.best.value, plan.boxcar.value, plan.yours.value],
        "sd": [plan.best.sd["kPL"], plan.boxcar.sd["kTRANS"], plan.yours.sd["kPL"]],
        "pump_program": plan.pump_program,
        "estimates": spread.estimates,
        "spread": [spread.sd["kPL"], spread.predicted_sd["kPL"], spread.failed, spread.at_bound],
        "mean": spread.bias["kPL"] + protocol.value("kPL"),
        "sizes": [protocol.tr_s, protocol.frames, protocol.steps, protocol.lead_steps, *protocol.noise_sd],
        "limits": [protocol.max_rate_ml_s, protocol.max_volume_ml, protocol.syringe_T1_s or 0],
        "parameters": [protocol.parameters["R1P"], protocol.at({"T1P_s": 10}).value("R1P")],
        "flip_deg": protocol.flip_deg,
        "times": [*protocol.frame_times_s, *protocol.step_edges_s],
        "boxcar": protocol.boxcar(),
        "volumes": protocol.volumes(1, 4, 0.5),
    }


def pilot(folder):
    """The fit's numbers are left out of the record: a better estimator is a correction."""
    read = load_curves(source=FILES / "scan.csv", tr_s=2, flips=[10, 25], flip_unit="deg", mask=None, threshold=None)
    curves = Curves(times_s=read.times_s, flip_deg=read.flip_deg, signals=read.signals, notes=["mine"])
    fit = fit_curves(
        curves, rate_ml_s=0.25, volume_ml=2.5, start_s=0, syringe_T1_s=None, hold={"T1L_s": 25}, free=["gamma"]
    )
    low, high = fit.intervals["kPL"]
    assert fit.supported and low < fit.estimates["kPL"] < high and low < 0.02 < high and fit.sd["kPL"] > 0
    assert fit.held["R1L"] == 1 / 25 and "gamma" in fit.estimates and min(fit.r_squared.values()) > 0.9
    assert isinstance(fit.warnings, list) and "kPL" not in [*fit.at_bound, *fit.undetermined]
    assert fit.fitted.shape == fit.curves.signals.shape and fit.converged
    assert design_injection(fit.protocol).design.gap < 1 and summarize(fit) and save(fit, folder)
    return {"signals": curves.signals, "tr_s": curves.tr_s}


def run(folder):
    numbers = linear_system() | errors() | injection(folder / "plan") | pilot(folder / "pilot")
    return {name: np.asarray(value, dtype=float).tolist() for name, value in numbers.items()}
