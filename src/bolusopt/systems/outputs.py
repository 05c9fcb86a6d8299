"""Limits on a system's outputs or states, as the linear limits on its input that they are."""

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array, as_count
from bolusopt.errors import InputError
from bolusopt.systems.linear import LinearSystem, require_system
from bolusopt.systems.sensitivities import MAX_ENTRIES

_ROUNDING = 1e-12  # a state that starts at its bound may pass it by this share


def output_limits(
    system: LinearSystem,
    horizon: int,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    states: ArrayLike | None = None,
) -> list[tuple[Array, float]]:
    """lower <= y[t] <= upper for t = 0..horizon, as the pairs (a, b) that `Limits(linear=...)` takes.

    y is the noise-free output at the system's own parameter values. With `states` it is the states of those
    indices, measured or not, or `states @ x` if that is a matrix (r, n). A bound is a number, one per output (r),
    one per time (horizon + 1), or a table (horizon + 1, r). None or an infinity, also as an entry, is no bound.
    Join the limits of several calls with +.
    """
    require_system(system)
    horizon = system.check_horizon(horizon)
    if lower is None and upper is None:
        raise InputError("Give lower, upper or both.")
    watched = _watched(system, states)
    shape = (horizon + 1, watched.C.shape[-2])
    least, most = _bound("lower", lower, -np.inf, shape), _bound("upper", upper, np.inf, shape)
    entries = (horizon + 1) * max(watched.C.shape[-2:]) * horizon * system.B.shape[-1]
    if entries > MAX_ENTRIES:
        raise InputError(f"These limits need {entries:,} entries, past the limit of {MAX_ENTRIES:,}. Use fewer steps.")

    response = watched.respond_to_each(horizon)[0]
    forced, free = response[..., :-1], response[..., -1]
    steered = forced.any(axis=-1)
    _require_feasible(least, most, free, steered)
    above, below = steered & (most < np.inf), steered & (least > -np.inf)
    rows = np.vstack([forced[above], -forced[below]])
    room = np.concatenate([(most - free)[above], (free - least)[below]])
    return list(zip(rows, room.tolist(), strict=True))


def _watched(system: LinearSystem, states: ArrayLike | None) -> LinearSystem:
    """A system without parameters whose outputs are the quantities to limit."""
    if states is None:
        return LinearSystem(system.A, system.B, system.C, system.x0, D=system.D)
    n = len(system.x0)
    C = as_array("states", states, (), ("r",), ("r", n))
    if not C.size:
        raise InputError("states is empty. Give the indices of the states to limit.")
    if C.ndim < 2:
        C = np.eye(n)[[as_count("An index in states", index, 0, n - 1) for index in np.ravel(states).tolist()]]
    return LinearSystem(system.A, system.B, C, system.x0)


def _bound(name: str, value: ArrayLike | None, default: float, shape: tuple[int, int]) -> Array:
    times, r = shape
    entries = np.array(value, dtype=object)
    entries[np.equal(entries, np.array(None))] = default
    bound = as_array(name, entries.tolist(), (), (r,), (times,), shape, (times, 1), (1, r), infinite=True)
    if bound.shape == (times,):
        if times == r:
            raise InputError(f"{name} may be by time or by output, as there are {r} of each. Give a table {shape}.")
        bound = bound[:, None]
    return np.broadcast_to(bound, shape)


def _require_feasible(least: Array, most: Array, free: Array, steered: np.ndarray) -> None:
    """Refuse bounds that nothing meets, and those that are broken before the input can act."""
    empty = (least > most) | (least == np.inf) | (most == -np.inf)
    slack = _ROUNDING * np.abs(free)
    broken = ~steered & ((free - slack > most) | (free + slack < least))
    if (empty | broken).any():
        t, i = np.argwhere(empty | broken)[0]
        reason = "nothing does" if empty[t, i] else f"it is {free[t, i]:g} whatever the input"
        raise InputError(
            f"The limits are infeasible: at step {t}, quantity {i} must lie from {least[t, i]:g} to {most[t, i]:g}, "
            f"and {reason}."
        )
