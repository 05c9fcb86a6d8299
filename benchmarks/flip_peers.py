"""General solvers on the flip angle problem: two metabolites, ideal pulses, and the variance of the first unknown."""

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.design.flips.problem import FlipProblem


def _scaled_dynamics(problem: FlipProblem) -> tuple[Array, Array]:
    """The transitions and the drive, in units that make the Fisher matrix of a typical schedule of size 1."""
    (dynamics,), (scales,) = problem.dynamics, problem.yardstick.scales
    signal = np.abs(dynamics.drive[:, :2]).sum()
    units = np.concatenate([[signal] * 2, np.outer(scales, problem.protocol.noise_sd).ravel()])
    return dynamics.transitions * units / units[:, None], dynamics.drive[..., 0] / units


def ipopt_search(problem: FlipProblem, starts: Array) -> float:
    """The best criterion that CasADi with Ipopt reaches from `starts`, by single shooting with exact Hessians."""
    import casadi

    transitions, drive = _scaled_dynamics(problem)
    frames, blocks = len(drive), drive.shape[1] // 2
    angles, state, information = casadi.SX.sym("angles", 2, frames), casadi.DM.zeros(2 * blocks), 0
    for frame in range(frames):
        by_block = casadi.reshape(casadi.sparsify(casadi.DM(transitions[frame])) @ state + drive[frame], 2, blocks)
        read = casadi.diag(casadi.sin(angles[:, frame])) @ by_block[:, 1:]
        information += read.T @ read
        state = casadi.vec(casadi.diag(casadi.cos(angles[:, frame])) @ by_block)
    program = {"x": casadi.vec(angles), "f": casadi.log(casadi.inv(information)[0, 0])}
    solve = casadi.nlpsol("flips", "ipopt", program, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    low, high = np.tile(problem.space.low, frames), np.tile(problem.space.high, frames)
    ends = np.array([solve(x0=start.ravel(), lbx=low, ubx=high)["x"].full() for start in starts])
    return float(problem.values(problem.space.repaired(ends.reshape(starts.shape))).max())


def scip_bounds(problem: FlipProblem, schedule: Array, seconds: float) -> tuple[float, float]:
    """SCIP's best criterion and its bound. It gets the best direction w at `schedule`, and maximizes w'Iw.

    That is the part of the problem that our relaxation bounds, and any bound on it holds for the criterion.
    """
    from pyscipopt import Model, quicksum

    transitions, drive = _scaled_dynamics(problem)
    information = problem.information(schedule[None])[0, 0]
    w = np.linalg.inv(information)[0]
    along = np.kron([[1, *np.zeros_like(w)], [0, *(w / w[0])]], np.eye(2))  # (P, L, and their derivatives along w)
    transitions, drive = along @ transitions @ np.linalg.pinv(along), drive @ along.T

    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds})
    after, reach, earned = np.zeros(4), np.zeros(4), []
    for transition, added in zip(transitions, drive, strict=True):
        reach = np.abs(transition) @ reach + np.abs(added)
        before = [model.addVar(lb=-most, ub=most) for most in reach]
        for row, constant, variable in zip(transition, added, before, strict=True):
            model.addCons(variable == quicksum(x * y for x, y in zip(row, after, strict=True)) + constant)
        limits = zip(problem.space.low, problem.space.high, strict=True)
        cosines = [model.addVar(lb=np.cos(high), ub=np.cos(low)) for low, high in limits]
        after = [model.addVar(lb=-most, ub=most) for most in reach]
        for index, variable in enumerate(after):
            model.addCons(variable == cosines[index % 2] * before[index])
        earned += [before[index] ** 2 - after[index] ** 2 for index in (2, 3)]
    total = model.addVar()
    model.addCons(total <= quicksum(earned))
    model.setObjective(total, "maximize")
    model.optimize()
    unit = problem.yardstick.scales[0, 0] ** 2
    return model.getPrimalbound() * unit, model.getDualbound() * unit
