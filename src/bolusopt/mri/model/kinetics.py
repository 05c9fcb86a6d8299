"""The tissue between pulses: a linear system that the arterial input drives."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bolusopt.arrays import Array
from bolusopt.mri.model.metabolites import LACTATE, METABOLITES, PYRUVATE
from bolusopt.mri.model.parameters import RATE_OF, stored_as

ARTERIAL = 0  # the state is the arterial input, and then each acquired metabolite
TISSUE = slice(1, None)


@cache
def _patterns(metabolites: tuple[str, ...]) -> dict[str, Array]:
    """The system's matrix is the sum of each rate times its pattern.

    A metabolite that is not acquired has no state. It still drains pyruvate, and nothing comes back from it.
    """
    state = dict(zip(metabolites, np.eye(1 + len(metabolites))[TISSUE], strict=True))
    nowhere = np.zeros(1 + len(metabolites))

    def flow(source: str, sink: str | None) -> Array:
        return np.outer(state.get(sink or "", nowhere) - state[source], state[source])

    patterns = {each.made_by: flow(PYRUVATE.name, each.name) for each in METABOLITES.values() if each.made_by}
    patterns["kLP"] = flow(LACTATE.name, PYRUVATE.name)
    patterns |= {METABOLITES[name].relaxation: flow(name, None) for name in metabolites}
    patterns["kTRANS"] = np.outer(state[PYRUVATE.name], np.eye(len(nowhere))[ARTERIAL])
    return patterns


def rate_matrices(rates: Mapping[str, float], metabolites: tuple[str, ...], unknown: Sequence[str]) -> Array:
    """F of d/dt (arterial, tissue) = F (arterial, tissue), and its derivatives: (1 + p, 1 + M, 1 + M)."""
    patterns = _patterns(metabolites)
    matrices = np.zeros((1 + len(unknown), *patterns["kTRANS"].shape))
    matrices[0] = sum(rates.get(name, 0.0) * pattern for name, pattern in patterns.items())
    for block, name in enumerate(unknown, 1):
        rate = stored_as(name)
        if rate in patterns:
            matrices[block] = patterns[rate] * (-(rates[rate] ** 2) if name in RATE_OF else 1.0)
    return matrices


def chain_rule(matrices: Array) -> Array:
    """The matrix that acts on a state and its derivatives, stacked: (..., 1 + p, n, n) to (..., (1 + p) n, (1 + p) n).

    It has the plain matrix on the diagonal, and the derivatives down the left.
    """
    *lead, blocks, size, _ = matrices.shape
    joined = np.zeros((*lead, blocks, size, blocks, size))
    joined[..., 0, :] = matrices
    for block in range(1, blocks):
        joined[..., block, :, block, :] = matrices[..., 0, :, :]
    return joined.reshape(*lead, blocks * size, blocks * size)
