"""The homes' constraint matrix A, and the sparse factorisation A D A' = L P L' of each Newton step.

All homes share one pattern and differ only in its values. Arrays are (rows, homes), so the innermost loops
run across homes and compile to SIMD.
"""

from functools import lru_cache
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import jit_internal
from flexdata.core.days import Floats, Ints

# A row whose variables are all fixed has no pivot. This one makes the solve ignore it.
HUGE_PIVOT = 1e30


class ConstraintMatrix(NamedTuple):
    """A, with its rows and columns in time order, and the pattern of its factorisation.

    The factor is stored as one slot for each pivot, then one for each entry below the diagonal.
    """

    variables: int  # in each step
    balances: int
    carried: Ints  # the balances of a step that involve the step before
    entries: Ints  # (row, column) of each entry of A
    values: Floats  # (entries, homes)
    products: Ints  # (slot, entry, entry, column): the terms of A D A'
    column_starts: Ints  # the slots of each column of L
    slot_rows: Ints
    update_starts: Ints  # the updates that follow from eliminating each column
    updates: Ints  # (target slot, slot, slot)


def constraint_matrix(coefficients: list[Floats], steps: int, homes: int) -> ConstraintMatrix:
    """A, from each balance's coefficients on the variables of the step before and then of its own step.

    Each array of coefficients spreads to (twice the variables, steps, homes).
    """
    variables = len(coefficients[0]) // 2
    used = [np.flatnonzero(one.any(axis=(1, 2))) for one in coefficients]
    terms = tuple((row, column - variables) for row, some in enumerate(used) for column in some.tolist())
    values, first = np.empty((steps, len(terms), homes)), 0
    for one, some in zip(coefficients, used, strict=True):
        values[:, first : first + len(some)] = one[some].swapaxes(0, 1)
        first += len(some)
    pattern, present = _pattern(terms, variables, len(coefficients), steps)
    return pattern._replace(values=values.reshape(-1, homes)[present])


@lru_cache(maxsize=2048)
def _pattern(
    terms: tuple[tuple[int, int], ...], variables: int, balances: int, steps: int
) -> tuple[ConstraintMatrix, Ints]:
    """A without its values, and which of all steps' terms are in it: the first step has no step before."""
    every = [(t * balances + row, t * variables + column) for t in range(steps) for row, column in terms]
    present = [index for index, (_, column) in enumerate(every) if column >= 0]
    entries = [every[index] for index in present]
    carried = np.array(sorted({row for row, column in terms if column < 0 and steps > 1}), dtype=np.int64)
    factor = map(np.array, _factor_pattern(entries, steps * balances))
    matrix = ConstraintMatrix(variables, balances, carried, np.array(entries), np.empty(0), *factor)
    return matrix, np.array(present)


def _factor_pattern(entries: list[tuple[int, int]], rows: int) -> tuple[list[object], ...]:
    """The symbolic factorisation: the fields of `ConstraintMatrix` from `products` on."""
    by_column: dict[int, list[tuple[int, int]]] = {}
    for index, (row, column) in enumerate(entries):
        by_column.setdefault(column, []).append((row, index))
    below: list[set[int]] = [set() for _ in range(rows)]
    for members in by_column.values():
        for (upper, _), (lower, _) in combinations(members, 2):
            below[upper].add(lower)

    slots = {(row, row): row for row in range(rows)}
    column_starts = [rows]
    for column in range(rows):
        ordered = sorted(below[column])
        if ordered:  # eliminating a column joins up its rows
            below[ordered[0]].update(ordered[1:])
        slots.update({(row, column): len(slots) + offset for offset, row in enumerate(ordered)})
        column_starts.append(len(slots))

    updates, update_starts = [], [0]
    for column in range(rows):
        for upper, lower in combinations_with_replacement(sorted(below[column]), 2):
            updates.append((slots[lower, upper], slots[lower, column], slots[upper, column]))
        update_starts.append(len(updates))
    products = [
        (slots[lower, upper], first, second, column)
        for column, members in by_column.items()
        for (upper, first), (lower, second) in combinations_with_replacement(members, 2)
    ]
    return list(products), list(column_starts), [row for row, _ in slots], list(update_starts), list(updates)


@jit_internal
def fill(array: Floats, value: float) -> None:
    for row in range(array.shape[0]):
        for h in range(array.shape[1]):
            array[row, h] = value


@jit_internal
def copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for h in range(source.shape[1]):
            target[row, h] = source[row, h]


@jit_internal
def add_product(
    entries: Ints, values: Floats, vector: Floats, out: Floats, sign: float, transpose: int
) -> None:
    """out += sign * A vector, or the same with A transposed if `transpose` is 1."""
    for entry in range(len(entries)):
        target, source = entries[entry, transpose], entries[entry, 1 - transpose]
        for h in range(out.shape[1]):
            out[target, h] += sign * values[entry, h] * vector[source, h]


@jit_internal
def factorise(a: ConstraintMatrix, scaling: Floats, factor: Floats) -> None:
    """A D A' = L P L', where D is `scaling`. Pivots are stored inverted."""
    values, products, updates, homes = a.values, a.products, a.updates, factor.shape[1]
    column_starts, update_starts = a.column_starts, a.update_starts
    fill(factor, 0.0)
    for term in range(len(products)):
        slot, column = products[term, 0], products[term, 3]
        first, second = products[term, 1], products[term, 2]
        for h in range(homes):
            factor[slot, h] += values[first, h] * values[second, h] * scaling[column, h]
    inverse = np.empty(homes)
    for column in range(len(column_starts) - 1):
        for h in range(homes):
            inverse[h] = 1 / (factor[column, h] + 1e-11 if factor[column, h] > 1e-13 else HUGE_PIVOT)
        for update in range(update_starts[column], update_starts[column + 1]):
            slot, first, second = updates[update, 0], updates[update, 1], updates[update, 2]
            for h in range(homes):
                factor[slot, h] -= factor[first, h] * factor[second, h] * inverse[h]
        for slot in range(column_starts[column], column_starts[column + 1]):
            for h in range(homes):
                factor[slot, h] *= inverse[h]
        for h in range(homes):
            factor[column, h] = inverse[h]


@jit_internal
def substitute(column_starts: Ints, slot_rows: Ints, factor: Floats, vector: Floats, first: int) -> None:
    """Solve L P L' x = vector in place. Rows above `first` must be 0 going in, and are not worked out."""
    rows, homes = vector.shape
    held = np.empty(homes)
    for column in range(first, rows):
        for h in range(homes):
            held[h] = vector[column, h]
        for slot in range(column_starts[column], column_starts[column + 1]):
            row = slot_rows[slot]
            for h in range(homes):
                vector[row, h] -= factor[slot, h] * held[h]
    for column in range(rows - 1, first - 1, -1):
        for h in range(homes):
            held[h] = vector[column, h] * factor[column, h]
        for slot in range(column_starts[column], column_starts[column + 1]):
            row = slot_rows[slot]
            for h in range(homes):
                held[h] -= factor[slot, h] * vector[row, h]
        for h in range(homes):
            vector[column, h] = held[h]
