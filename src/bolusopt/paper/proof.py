"""A check, in ball arithmetic, that the boxcar is the unique optimum of problem (15). See docs/proof.md.

It imports nothing else from the package. Every number is an interval that holds the true value, and a
comparison of intervals is true only if it is true of all their points.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, ctx


def information_matrix(parameters: Mapping[str, Any]) -> list[list[Any]]:
    """Q, from the decimal parameters. It is a Gram matrix, so u'Qu is convex."""
    p = {name: arb(str(value)) for name, value in parameters.items()}
    N, dt = int(parameters["horizon"]), p["dt_s"]
    flips = [p[f"flip_{name}_deg"] * arb.pi() / 180 for name in ("pyruvate", "lactate")]
    a = p["kPL"] + p["R1P"] + (1 - flips[0].cos()) / dt
    b = p["R1L"] + (1 - flips[1].cos()) / dt
    # The states are P, L, their derivatives by kPL, and the arterial input, which is held over a step.
    rates = [[-a, 0, 0, 0, p["kTRANS"]], [p["kPL"], -b, 0, 0, 0], [-1, 0, -a, 0, 0], [1, 0, p["kPL"], -b, 0], [0] * 5]
    step, state = (arb_mat(rates) * dt).exp(), arb_mat(5, 1)
    response = []  # response[j]: the derivatives of both outputs, j + 1 steps after a unit input
    for k in range(N):
        state[4, 0] = p["A0"] * k**2 * (-k * dt / p["beta_s"]).exp()
        state = step * state
        response.append([state[2 + c, 0] * flips[c].sin() / p["noise_sd"] for c in (0, 1)])
    G = arb_mat([[response[t - s][c] if t >= s else 0 for s in range(N)] for t in range(N) for c in (0, 1)])
    return (G.transpose() * G).tolist()


def least_margin(Q: list[list[Any]], k: int) -> float | None:
    """The least relative lead of Q[a][b] over its rivals, for a <= b < k, or None if one is not certain.

    The rivals are 0, and every other Q[s][t] with s >= a and t - s >= b - a.
    """
    N, margins = len(Q), []
    top: dict[tuple[int, int], Any] = {}  # by (s, t - s): an upper end for that entry and all of its rivals
    for s in reversed(range(N)):
        for lag in reversed(range(N - s)):
            rival = max(top.get((s + 1, lag), arb(0)), top.get((s, lag + 1), arb(0)))
            entry = Q[s][s + lag]
            if s + lag < k:
                if not entry > rival:
                    return None
                margins.append(float(((entry - rival) / entry).lower()))
            top[s, lag] = max(rival, entry.upper())
    return min(margins)


def check_boxcar(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Whether the proof goes through for these parameters. If it does not, the boxcar may still be optimal."""
    steps = Fraction(str(parameters["l1"])) / Fraction(str(parameters["max_rate"]))
    if steps.denominator != 1 or not 0 < steps <= parameters["horizon"]:
        return {"proven": False, "reason": "the budget is not a whole number of steps within the horizon"}
    with ctx.workprec(256):
        Q, k = information_matrix(parameters), int(steps)
        margin = least_margin(Q, k)
        if margin is None:
            return {"proven": False, "reason": "an ordering inequality does not hold"}
        value = sum(sum(row[:k]) for row in Q[:k]) * arb(str(parameters["max_rate"])) ** 2
        return {"proven": True, "least_margin": margin, "value": float(value), "enclosure": value.str(20)}
