"""The Newton system of the interior-point method, solved home by home.

Arrays are (rows, homes): all homes share one sparsity pattern, so the innermost loops run across homes
and compile to SIMD. Homes meet only through their imports, which `coupling` deals with.
"""

import numpy as np

from flexdata.core.compiling import part, routine
from flexdata.core.days import Floats, Ints
from flexdata.learn.optimiser.devices import COLUMN, ROW

BOUGHT, SOLD, POWER = COLUMN.bought, COLUMN.sold, ROW.power
# A row whose variables are all fixed has no pivot. This one makes the solve ignore it.
HUGE_PIVOT = 1e30


@routine
def fill(array: Floats, value: float) -> None:
    for row in range(array.shape[0]):
        for h in range(array.shape[1]):
            array[row, h] = value


@routine
def copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for h in range(source.shape[1]):
            target[row, h] = source[row, h]


@routine
def add_product(
    entries: Ints, values: Floats, vector: Floats, out: Floats, sign: float, transpose: int
) -> None:
    """out += sign * A vector, or the same with A transposed if `transpose` is 1."""
    for entry in range(len(entries)):
        target, source = entries[entry, transpose], entries[entry, 1 - transpose]
        for h in range(out.shape[1]):
            out[target, h] += sign * values[entry, h] * vector[source, h]


@routine
def factorise(
    values: Floats,
    products: Ints,
    column_starts: Ints,
    update_starts: Ints,
    updates: Ints,
    scaling: Floats,
    factor: Floats,
) -> None:
    """A D A' = L P L', where D is `scaling`. Pivots are stored inverted."""
    homes = factor.shape[1]
    fill(factor, 0.0)
    for term in range(len(products)):
        slot = products[term, 0]
        first = products[term, 1]
        second = products[term, 2]
        column = products[term, 3]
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


@routine
def substitute(column_starts: Ints, slot_rows: Ints, factor: Floats, vector: Floats, first: int) -> None:
    """Solve in place. Rows above `first` must be 0 going in, and are not worked out."""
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


@part
def import_scaling(scaling: Floats, first: int, h: int) -> float:
    """The scaling of a home's import, in the step whose variables start at row `first`."""
    total: float = scaling[first + BOUGHT, h] + scaling[first + SOLD, h]
    return total
