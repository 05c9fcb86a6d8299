"""What a set of sensitivities can and cannot determine."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from bolusopt.arrays import Array, refuse_overflow, row_blocks
from bolusopt.errors import InputError

_SINGULAR = 1e-7  # of the largest singular value: the Fisher matrix, their square, is then singular to rounding
_INVOLVED = 1e-6  # a parameter with a larger share in a singular direction is undetermined


def _decompose(rows: Array) -> tuple[Array, Array, np.ndarray]:
    """The lengths of `rows`, a root of their pseudo-covariance, and which parameters are left undetermined."""
    with np.errstate(over="ignore"):
        lengths = np.sqrt(np.einsum("ir,ir->i", rows, rows))
    refuse_overflow(lengths)
    divisors = np.where(lengths > 0, lengths, 1)
    # A triangular factor has the same singular values, and is built without a copy of the long rows.
    triangle = np.zeros((len(rows), len(rows)))
    for block in row_blocks(rows.T):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, rows.T[block] / divisors]), mode="r"))
    vectors, singular, _ = np.linalg.svd(triangle.T)
    kept = singular > _SINGULAR * singular[0]
    return lengths, vectors[:, kept] / singular[kept], np.linalg.norm(vectors[:, ~kept], axis=1) > _INVOLVED


def standard_deviations(rows: Array) -> Array:
    """The Cramer-Rao bounds for the Fisher matrix rows @ rows', infinite where it leaves a parameter open."""
    lengths, root, lost = _decompose(rows)
    return np.where(lost, np.inf, np.linalg.norm(root, axis=1) / np.where(lost, 1, lengths))


def require_identifiable(rows: Array, names: Sequence[str]) -> None:
    """Stop, and name the parameters at fault, if rows @ rows' is singular."""
    if fault := _fault(rows, names):
        raise InputError(f"The Fisher matrix is singular: {fault}")


def require_identifiable_in_each(scenarios: Array, names: Sequence[str], labels: Sequence[str]) -> None:
    """The same for the rows of several scenarios. One is named by its label, unless all share its fault."""
    faults = [_fault(rows, names) for rows in scenarios]
    for label, fault in zip(labels, faults, strict=True):
        if fault:
            where = f" in the scenario with {label}" if len(set(faults)) > 1 else ""
            raise InputError(f"The Fisher matrix is singular{where}: {fault}")


def _fault(rows: Array, names: Sequence[str]) -> str | None:
    lengths, _, lost = _decompose(rows)
    unseen = [name for name, length in zip(names, lengths, strict=True) if not length]
    if unseen:
        return f"no measurement depends on {_listed(unseen)}."
    if lost.any():
        alike = _listed(list(compress(names, lost)))
        return f"{alike} cannot be told apart. Take one of them as known, or give it a prior."
    return None


def _listed(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
