"""Array helpers for fitting: weighted counts, safe division, matrix scaling and systematic sampling."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from flexdata.core.days import Floats, Ints

Table: TypeAlias = dict[str, NDArray[Any]]
"""Columns by name. A column of lists is a two-dimensional array."""


def to_table(rows: list[dict[str, Any]]) -> Table:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def crosstab(shape: tuple[int, ...], indices: tuple[Ints, ...], weights: Floats | None = None) -> Floats:
    """A contingency table: the count, or the total weight, of the rows at each combination of indices."""
    flat = np.bincount(np.ravel_multi_index(indices, shape), weights, int(np.prod(shape)))
    return flat.reshape(shape).astype(np.float64)


def divide(numerator: Floats, denominator: Floats) -> Floats:
    """`numerator / denominator`, with 0 where `denominator` is 0."""
    return np.asarray(np.where(denominator > 0, numerator, 0) / np.where(denominator > 0, denominator, 1))


def normalise(values: Floats) -> Floats:
    """Scaled to sum to 1 along the last axis, or left at 0."""
    return divide(values, values.sum(axis=-1, keepdims=True))


def sinkhorn(joint: Floats, rows: Floats, columns: Floats, rounds: int = 40) -> Floats:
    """The column factors that, with row factors, scale `joint` to these margins (Sinkhorn's algorithm).

    A chain that moves in proportion to `joint * factors` then turns the distribution `rows` into `columns`.
    The margins are (..., cases, size), and each case gets factors of its own.
    """
    factors = columns
    for _ in range(rounds):
        row_factors = divide(rows, factors @ joint.swapaxes(-1, -2))
        factors = divide(columns, row_factors @ joint)
    return factors


def systematic_sample(weights: Floats, size: int) -> tuple[Ints, Floats]:
    """At most `size` positions, at even steps of cumulative weight, and the share that each represents."""
    if np.count_nonzero(weights) <= size:
        return np.flatnonzero(weights), normalise(weights[weights > 0])
    points = (np.arange(size) + 0.5) / size * weights.sum()
    chosen, times = np.unique(np.searchsorted(np.cumsum(weights), points), return_counts=True)
    return chosen, times / size
