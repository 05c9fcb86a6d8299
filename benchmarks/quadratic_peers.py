"""General solvers on the injection problems. Each peer gets a scaled objective, and returns its best value."""

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize

from bolusopt.arrays import Array
from bolusopt.systems.criteria import Criterion

GAP = 1e-6


def scs_l2(Q: Array, energy: float) -> float:
    scale, U = Q.max(), cp.Variable(Q.shape, PSD=True)
    goal = cp.Maximize(cp.sum(cp.multiply(Q / scale, U)))
    return scale * cp.Problem(goal, [cp.diag(U) <= 1, cp.trace(U) <= energy]).solve("SCS", eps=GAP)


def gurobi_l1(Q: Array, budget: int, seconds: float) -> tuple[float, bool]:
    import gurobipy

    options = {"OutputFlag": 0, "NonConvex": 2, "MIPGap": GAP, "TimeLimit": seconds}
    with gurobipy.Env(params=options) as environment, gurobipy.Model(env=environment) as model:
        u = model.addMVar(len(Q), ub=1)
        model.addConstr(u.sum() <= budget)
        model.setObjective(u @ (Q / Q.max()) @ u, gurobipy.GRB.MAXIMIZE)
        model.optimize()
        return model.ObjVal * Q.max(), model.Status == gurobipy.GRB.OPTIMAL


def scip_l1(Q: Array, budget: int, seconds: float) -> tuple[float, bool]:
    from pyscipopt import Model, quicksum

    model, scaled = Model(), Q / Q.max()
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "limits/time": seconds})
    u, value = [model.addVar(ub=1) for _ in Q], model.addVar()
    model.addCons(quicksum(u) <= budget)
    model.addCons(value <= quicksum(scaled[s, t] * u[s] * u[t] for s, t in np.ndindex(Q.shape)))
    model.setObjective(value, "maximize")
    model.optimize()
    return model.getPrimalbound() * Q.max(), model.getStatus() in ("optimal", "gaplimit")


def slsqp(criterion: Criterion, starts: Array, budget: float) -> float:
    """SLSQP with finite differences on the variance of the first parameter, which it computes directly."""
    G = criterion.G[0, ..., :-1]

    def log_variance(u: Array) -> float:
        rows = G @ u
        return np.log(np.linalg.inv(rows @ rows.T)[0, 0])

    limit = {"type": "ineq", "fun": lambda u: budget - u.sum()}
    ends = (
        minimize(log_variance, start, method="SLSQP", bounds=[(0, 1)] * len(start), constraints=limit, tol=1e-9).x
        for start in starts
    )
    return max(criterion(u * min(1, budget / u.sum())) for u in ends)
