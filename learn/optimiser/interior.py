"""Mehrotra's (1992) predictor-corrector interior-point method, for a `QpData` of many homes at once.

It is an accelerator: `reference_solvers` define the optimum, and tests hold this to them.
Where nothing couples the homes, each takes its own steps. Its answer is then the same to the last bit beside
any other homes, so long as the problem keeps the same variables.
"""

from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import jit_internal, kernel, plain_ints
from flexdata.core.days import Floats
from flexdata.learn.optimiser import coupling, sparse
from flexdata.learn.optimiser.coupling import Coupling, coupling_for
from flexdata.learn.optimiser.sparse import ConstraintMatrix, add_product, fill
from flexdata.learn.optimiser.statement import QpData

MAX_ITERATIONS = 150
STALLED_ERROR = 1e-4
"""With a cable, rounding can stall a run of weeks short of its tolerance. Below this, its cost is settled."""
_STALLED_ITERATIONS = 6  # iterations that fail to halve the error
_FIXED_WIDTH = 1e-9
_REGULARISER = 1e-9
_TO_BOUNDARY = 0.995
_GAP_SIGNS = (1.0, -1.0)  # how the gaps to the lower and the upper bound move with a variable
_AS_IT_IS, _TRANSPOSED = plain_ints(2)
(_FIRST_ROW,) = plain_ints(1)


class _Bounds(NamedTuple):
    """(2, variables, homes): the lower bounds, then the upper. If fixed, gap is 1, and dual and inverse 0."""

    gap: Floats
    dual: Floats
    inverse: Floats
    aim: Floats  # the complementarity aimed at, over the gap
    dual_step: Floats


def minimise(qp: QpData, tolerance: float) -> tuple[Floats, Floats]:
    """The solution, shaped like `qp.lower`, and each home's remaining error."""
    homes, cable = qp.lower.shape[-1], qp.cable
    lower, upper, cost, known, own = (
        array.reshape(-1, homes) for array in (qp.lower, qp.upper, qp.cost_gbp, qp.known, qp.own_hessian())
    )
    rows = len(lower)
    if cable:
        flows = (cable.lower, cable.upper, cable.cost_gbp, np.zeros_like(cable.lower))
        lower, upper, cost, own = map(_with_rows, (lower, upper, cost, own), flows)
    free = (upper - lower > _FIXED_WIDTH).astype(np.float64)
    start = free * np.minimum((upper - lower) / 2, 10.0)
    scale = np.abs(cost).max(axis=0) + 1e-3
    gap = np.where(free, [start, upper - lower - start], 1.0)
    bounds = _Bounds(gap, free * scale / np.maximum(gap, 1.0), *np.zeros((3, *gap.shape)))
    x, error = lower + start, np.empty((1, homes))
    links = coupling_for(qp.matrix, qp.feeder_curvature, cable)
    _iterate(qp.matrix, cost, own, links, known, free, x, bounds, error, tolerance)
    return x[:rows].reshape(qp.lower.shape), error[0]


def _with_rows(array: Floats, values: Floats) -> Floats:
    """Coupled homes all take one step, so any column can hold a variable of the cable's.

    Spare places are fixed.
    """
    homes = array.shape[1]
    return np.vstack([array, np.pad(values.ravel(), (0, -values.size % homes)).reshape(-1, homes)])


@kernel
def _iterate(
    a: ConstraintMatrix,
    cost: Floats,
    own: Floats,
    links: Coupling,
    known: Floats,
    free: Floats,
    x: Floats,
    bounds: _Bounds,
    error: Floats,
    tolerance: float,
) -> int:
    """Move `x` to the solution, and return how many iterations that took."""
    homes, coupled, cabled = x.shape[1], len(links.curvature) > 0, len(links.members) > 1
    best, best_iteration = np.inf, 0
    y, dy, shortfall = np.empty(known.shape), np.empty(known.shape), np.empty(known.shape)
    dx, descent, scaling = np.empty(x.shape), np.empty(x.shape), np.empty(x.shape)
    factor = np.empty((len(a.slot_rows), homes))
    step, mean, predicted = np.empty((2, homes)), np.empty((1, homes)), np.empty((1, homes))
    fill(y, 0.0)
    fill(dx, 0.0)
    fill(step, 0.0)
    for iteration in range(MAX_ITERATIONS + 1):
        # descent = A'y - gradient, and shortfall = known - A x.
        for i in range(len(x)):
            for h in range(homes):
                descent[i, h] = -cost[i, h] - own[i, h] * x[i, h]
        fill(error, coupling.add_residuals(links, x, free, descent))
        add_product(a.entries, a.values, y, descent, 1.0, _TRANSPOSED)
        sparse.copy(known, shortfall)
        add_product(a.entries, a.values, x, shortfall, -1.0, _AS_IT_IS)
        _complementarity(bounds, dx, step, mean, coupled)
        worst = _worst_error(bounds.dual, free, descent, shortfall, mean, error)
        if worst < best / 2:
            best, best_iteration = worst, iteration
        stalled = cabled and worst < STALLED_ERROR and iteration - best_iteration >= _STALLED_ITERATIONS
        if worst < tolerance or stalled or iteration == MAX_ITERATIONS:
            break
        _scale(bounds, free, own, scaling)
        sparse.factorise(a, scaling, factor)
        if coupled:
            coupling.factorise(a, links, factor, scaling)
        for correcting in range(2):
            if correcting:
                _complementarity(bounds, dx, step, predicted, coupled)
                _aim(bounds, dx, mean, predicted, tolerance)
            _direction(a, factor, links, scaling, bounds.aim, descent, shortfall, dx, dy)
            _step_lengths(bounds, dx, step, coupled)
        for h in range(homes):
            if error[0, h] < tolerance and not coupled:
                step[0, h] = step[1, h] = 0.0
        _move(x, dx, step[0], 1.0)
        _move(y, dy, step[1], 1.0)
        for side in range(2):
            _move(bounds.gap[side], dx, step[0], _GAP_SIGNS[side])
            _move(bounds.dual[side], bounds.dual_step[side], step[1], 1.0)
        for t in range(len(links.price)):
            for link in range(links.price.shape[1]):
                links.price[t, link] += step[1, 0] * links.shift[t, link]
        fill(step, 0.0)
    return iteration


@jit_internal
def _move(point: Floats, direction: Floats, length: Floats, sign: float) -> None:
    for i in range(point.shape[0]):
        for h in range(point.shape[1]):
            point[i, h] += sign * length[h] * direction[i, h] if length[h] > 0 else 0.0


@jit_internal
def _complementarity(bounds: _Bounds, dx: Floats, step: Floats, mean: Floats, coupled: bool) -> None:
    """The mean of gap times dual after steps of these lengths."""
    variables, homes = dx.shape
    fill(mean, 0.0)
    gap, dual, _, _, dual_step = bounds
    for side, sign in enumerate(_GAP_SIGNS):
        for i in range(variables):
            for h in range(homes):
                mean[0, h] += (gap[side, i, h] + sign * step[0, h] * dx[i, h]) * (
                    dual[side, i, h] + step[1, h] * dual_step[side, i, h]
                )
    total = 0.0
    for h in range(homes):
        total += mean[0, h]
    for h in range(homes):
        mean[0, h] = (total / homes if coupled else mean[0, h]) / (2 * variables)


@jit_internal
def _worst_error(
    dual: Floats, free: Floats, descent: Floats, shortfall: Floats, mean: Floats, error: Floats
) -> float:
    """Fill in each home's largest residual of the optimality conditions, and return the largest of all."""
    homes = free.shape[1]
    for h in range(homes):
        error[0, h] = max(100 * mean[0, h], error[0, h])
    for i in range(len(descent)):
        for h in range(homes):
            error[0, h] = max(error[0, h], free[i, h] * abs(descent[i, h] + dual[0, i, h] - dual[1, i, h]))
    for row in range(len(shortfall)):
        for h in range(homes):
            error[0, h] = max(error[0, h], abs(shortfall[row, h]))
    worst = 0.0
    for h in range(homes):
        worst = max(worst, error[0, h])
    return worst


@jit_internal
def _scale(bounds: _Bounds, free: Floats, own: Floats, scaling: Floats) -> None:
    """D = 1 / (own curvature + dual / gap at both bounds), or 0 for a fixed variable."""
    variables, homes = free.shape
    sparse.copy(own, scaling)
    gap, dual, inverse, aim, _ = bounds
    for side in range(2):
        fill(aim[side], 0.0)
        for i in range(variables):
            for h in range(homes):
                inverse[side, i, h] = free[i, h] / gap[side, i, h]
            for h in range(homes):
                scaling[i, h] += dual[side, i, h] * inverse[side, i, h]
    for i in range(variables):
        for h in range(homes):
            scaling[i, h] = free[i, h] / (scaling[i, h] + _REGULARISER)


@jit_internal
def _aim(bounds: _Bounds, dx: Floats, mean: Floats, predicted: Floats, tolerance: float) -> None:
    """Aim lower the further the predictor got, and make up for its second-order error."""
    variables, homes = dx.shape
    for h in range(homes):
        ratio = predicted[0, h] / mean[0, h]
        predicted[0, h] = max(mean[0, h] * ratio * ratio * ratio, tolerance / 1000)
    _, _, inverse, aim, dual_step = bounds
    for side, sign in enumerate(_GAP_SIGNS):
        for i in range(variables):
            for h in range(homes):
                aim[side, i, h] = (predicted[0, h] - sign * dx[i, h] * dual_step[side, i, h]) * inverse[
                    side, i, h
                ]


@jit_internal
def _direction(
    a: ConstraintMatrix,
    factor: Floats,
    links: Coupling,
    scaling: Floats,
    aim: Floats,
    descent: Floats,
    shortfall: Floats,
    dx: Floats,
    dy: Floats,
) -> None:
    """The Newton direction: solve A D A' dy = shortfall - A D descent, then dx = D (descent + A' dy)."""
    variables, homes = dx.shape
    for i in range(variables):
        for h in range(homes):
            dx[i, h] = scaling[i, h] * (descent[i, h] + aim[0, i, h] - aim[1, i, h])
    # A feeder takes two passes. The first finds how the links' prices shift, and the second allows for it.
    passes = 2 if len(links.curvature) else 1
    for done in range(1, passes + 1):
        sparse.copy(shortfall, dy)
        add_product(a.entries, a.values, dx, dy, -1.0, _AS_IT_IS)
        sparse.substitute(a.column_starts, a.slot_rows, factor, dy, _FIRST_ROW)
        if done < passes:
            coupling.shift_prices(links, scaling, dy, dx)
    pull = np.empty(dx.shape)
    fill(pull, 0.0)
    add_product(a.entries, a.values, dy, pull, 1.0, _TRANSPOSED)
    for i in range(variables):
        for h in range(homes):
            dx[i, h] += scaling[i, h] * pull[i, h]


@jit_internal
def _step_lengths(bounds: _Bounds, dx: Floats, step: Floats, coupled: bool) -> None:
    """Find the duals' direction, then how far the primal (row 0) and dual (row 1) can go inside the box."""
    variables, homes = dx.shape
    fill(step, _TO_BOUNDARY)
    primal_limit, dual_limit = step[0], step[1]
    _, dual, inverse, aim, dual_step = bounds
    for side, sign in enumerate(_GAP_SIGNS):
        for i in range(variables):
            for h in range(homes):
                dual_step[side, i, h] = aim[side, i, h] - dual[side, i, h] * (
                    1 + sign * inverse[side, i, h] * dx[i, h]
                )
            for h in range(homes):
                primal_limit[h] = max(primal_limit[h], -sign * dx[i, h] * inverse[side, i, h])
            for h in range(homes):
                dual_limit[h] = max(dual_limit[h], -dual_step[side, i, h] / (dual[side, i, h] + 1e-100))
    for row in range(2):
        worst = 0.0
        for h in range(homes):
            worst = max(worst, step[row, h])
        for h in range(homes):
            step[row, h] = _TO_BOUNDARY / (worst if coupled else step[row, h])
