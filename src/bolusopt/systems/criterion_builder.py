"""From systems, or their sensitivities, to a checked criterion."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array, as_count, semidefinite_root
from bolusopt.errors import InputError, require_choice
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.fisher import require_identifiable
from bolusopt.systems.linear import LinearSystem
from bolusopt.systems.measures import KINDS, OVER
from bolusopt.systems.sensitivities import Sensitivities, sensitivities


def build_criterion(
    maps: Sequence[Sensitivities],
    kind: str,
    target: int,
    nominal: Array,
    prior: Array,
    over: str,
    names: Sequence[str],
) -> Criterion:
    """The criterion over checked scenarios `maps`. `nominal` is the size of each parameter, for A and E."""
    prior_root = semidefinite_root("prior", prior)
    stacks = []
    for each in maps:
        p, _, d = each.G.shape
        prior_rows = np.zeros((p, len(prior_root), d + 1))
        prior_rows[..., -1] = prior_root.T
        stacks.append(np.concatenate([np.dstack([each.G, each.g]), prior_rows], axis=1))
        require_identifiable(stacks[-1].reshape(p, -1), names)
    G = np.array(stacks)
    lengths = np.linalg.norm(G, axis=(2, 3))
    units = lengths * np.abs(nominal) if kind in ("A", "E") else lengths
    if not (units.min() > 1e-50 and units.max() < 1e50):
        raise InputError("The signal-to-noise ratio is too far from 1 to compute with. Check the model's units.")
    return Criterion(units, kind, target, over, G / lengths[..., None, None], tuple(names))


def criterion_objective(
    system: LinearSystem | Sequence[LinearSystem],
    horizon: int,
    kind: str,
    *,
    target: int | None = None,
    nominal: ArrayLike | None = None,
    prior: ArrayLike | None = None,
    over: str = "average",
    names: Sequence[str] | None = None,
) -> Criterion:
    """A criterion of the Fisher matrix I (plus `prior`, p by p), to be given to `maximize`.

    `kind` is "variance" (1 / the variance of parameter `target`), "information" (I[target, target]),
    "D" (det(I)^(1/p)), "A" (1 / the mean relative variance) or "E" (1 / the largest one in any direction).
    A and E need the parameters' `nominal` values. Several systems are scenarios, and `over` takes their
    "average" or their "worst". `names` are used in messages.
    """
    systems = [system] if isinstance(system, LinearSystem) else list(system)
    require_choice("criterion", kind, KINDS)
    require_choice("value of over", over, OVER)
    maps = [sensitivities(each, horizon) for each in systems]
    if len({each.G.shape for each in maps}) != 1:
        raise InputError("Give one system, or several with the same numbers of inputs, outputs and parameters.")
    p = len(maps[0].G)
    labels = [f"parameter {i}" for i in range(p)] if names is None else list(names)
    if len(labels) != p:
        raise InputError(f"names has {len(labels)} entries, but the system has {p} parameters.")
    if target is None and kind in ("variance", "information") and p > 1:
        raise InputError(f"The criterion {kind} needs target, the index of a parameter.")
    sizes = as_array("nominal", np.ones(p) if nominal is None else nominal, (p,))
    if kind in ("A", "E") and (nominal is None or not sizes.all()):
        raise InputError(f"The criterion {kind} works on relative errors, so it needs nonzero nominal values.")
    information = as_array("prior", np.zeros((p, p)) if prior is None else prior, (p, p))
    index = as_count("target", target or 0, 0, p - 1)
    return build_criterion(maps, kind, index, sizes, information, over, labels)
