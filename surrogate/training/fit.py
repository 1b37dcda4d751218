"""Sparse Chebyshev fits in any number of parameters.

A full tensor grid wastes most of its terms. Here the set of terms grows from the constant: at each
round, the neighbours of the present terms that best explain the residual join it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy import linalg

from surrogate.forms import DEGREES

Term = tuple[int, ...]


def design_matrix(unit: NDArray, terms: Iterable[Term] | NDArray) -> NDArray:
    """Evaluate each term (a row) at points of [-1, 1]^n (the columns)."""
    degrees = np.array(list(terms))
    matrix = np.ones((len(degrees), len(unit)))
    for axis in range(unit.shape[1]):
        matrix *= np.ascontiguousarray(chebvander(unit[:, axis], DEGREES - 1).T)[degrees[:, axis]]
    return matrix


def least_squares(design: NDArray, values: NDArray) -> NDArray:
    """Fit the columns of ``values``; one refinement restores what the normal equations lose."""
    factor = linalg.cho_factor(design @ design.T)
    coefficients = linalg.cho_solve(factor, design @ values)
    return coefficients + linalg.cho_solve(factor, design @ (values - design.T @ coefficients))


def select_terms(
    unit: NDArray, values: NDArray, count: int, start: NDArray | None = None
) -> NDArray:
    """Choose about ``count`` terms for the columns of ``values``, keeping ``start`` in front."""
    left, sizes, _ = np.linalg.svd(values, full_matrices=False)
    residual = (left * sizes)[:, :48]
    terms: dict[Term, None] = {}
    fresh = [(0,) * unit.shape[1]] if start is None else [tuple(row) for row in start.tolist()]
    orthonormal = np.empty((0, len(unit)))
    while True:
        terms.update(dict.fromkeys(fresh))
        if len(terms) >= count:
            return np.array(list(terms))
        block = design_matrix(unit, fresh)
        block -= (block @ orthonormal.T) @ orthonormal
        block = np.linalg.qr(block.T)[0].T
        orthonormal = np.vstack([orthonormal, block])
        residual -= block.T @ (block @ residual)

        candidates = sorted({other for term in terms for other in _neighbours(term)} - set(terms))
        gains = np.concatenate(
            [
                _gains(design_matrix(unit, candidates[at : at + 1024]), residual)
                for at in range(0, len(candidates), 1024)
            ]
        )
        best = np.argsort(-gains)[: min(1 + len(terms) // 12, count - len(terms))]
        lineage = (term for index in best for term in _lineage(candidates[index]))
        fresh = [term for term in dict.fromkeys(lineage) if term not in terms]


def _gains(design: NDArray, residual: NDArray) -> NDArray:
    return np.sum((design @ residual) ** 2, axis=1) / np.einsum("ij,ij->i", design, design)


def _neighbours(term: Term) -> Iterator[Term]:
    # Steps of two pass over the terms that a symmetry removes.
    for axis, degree in enumerate(term):
        for other in (degree - 1, degree + 1, degree + 2):
            if 0 <= other < DEGREES:
                yield (*term[:axis], other, *term[axis + 1 :])


def _lineage(term: Term) -> Iterator[Term]:
    """Give the term after the leading parts of it from which the evaluator multiplies it up."""
    for axes in range(1, len(term) + 1):
        yield (*term[:axes], *[0] * (len(term) - axes))
