"""What a set of sensitivities can and cannot determine."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from bolusopt.arrays import Array, refuse_overflow
from bolusopt.errors import InputError

_SINGULAR = 1e-7  # of the largest singular value: the Fisher matrix, their square, is then singular to rounding


def _decompose(rows: Array) -> tuple[Array, Array, np.ndarray]:
    """The lengths of `rows`, a root of their pseudo-covariance, and which parameters are left undetermined."""
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(rows, axis=1)
    refuse_overflow(lengths)
    unit = np.hstack([rows / np.where(lengths > 0, lengths, 1)[:, None], np.zeros((len(rows), len(rows)))])
    vectors, singular, _ = np.linalg.svd(unit, full_matrices=False)
    kept = singular > _SINGULAR * singular[0]
    return lengths, vectors[:, kept] / singular[kept], np.linalg.norm(vectors[:, ~kept], axis=1) > 1e-6


def standard_deviations(rows: Array) -> Array:
    """The Cramer-Rao bounds for the Fisher matrix rows @ rows', infinite where it leaves a parameter open."""
    lengths, root, lost = _decompose(rows)
    return np.where(lost, np.inf, np.linalg.norm(root, axis=1) / np.where(lost, 1, lengths))


def require_identifiable(rows: Array, names: Sequence[str]) -> None:
    """Stop, and name the parameters at fault, if rows @ rows' is singular."""
    lengths, _, lost = _decompose(rows)
    unseen = [name for name, length in zip(names, lengths, strict=True) if not length]
    if unseen:
        raise InputError(f"The Fisher matrix is singular: no measurement depends on {_listed(unseen)}.")
    if lost.any():
        raise InputError(
            f"The Fisher matrix is singular: {_listed(list(compress(names, lost)))} cannot be told apart. "
            "Take one of them as known, or give it a prior."
        )


def _listed(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
