"""Where the homes meet in the interior-point method: the feeder's losses, and the cable's phases.

Each of these links sums some homes' imports in each step, and charges them a price. A Newton step shifts the
prices by the solution of (C + G) shift = demand, where G is how the homes' imports answer to prices and the
diagonal C, the compliance, is how the links themselves do. The loss is link 0, and the phases follow.
"""

from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import jit_inline, jit_internal
from flexdata.core.days import Floats, Ints
from flexdata.learn.optimiser import riccati
from flexdata.learn.optimiser.sparse import HUGE_PIVOT, ConstraintMatrix, fill, substitute
from flexdata.learn.optimiser.statement import BOUGHT, FLOW_SIGNS, POWER, SOLD, PhaseFlows, import_scaling

_FLOWS = len(FLOW_SIGNS)
# A dense solve grows with the square of the steps, and `riccati` with that of the homes. Beyond this it wins.
_STEPS_PER_HOME = 6


class Coupling(NamedTuple):
    """The links and their working space. Separate homes have no steps here."""

    variables: int  # of a home in each step
    balances: int
    curvature: Floats  # (steps,)
    members: Floats  # (links, homes)
    flows: Ints  # (steps, phases, flows, 2): the row and column of each of the cable's variables
    price: Floats  # (steps, links), like the next three
    excess: Floats  # of a phase's imports over its flows
    compliance: Floats
    shift: Floats
    # The factors of C + G: dense for the loss alone in a short episode, and otherwise from `riccati`.
    cholesky: Floats
    transitions: Floats
    pivot_rows: Floats


def coupling_for(a: ConstraintMatrix, curvature: Floats | None, cable: PhaseFlows | None) -> Coupling:
    """Working space for the links of a problem. With no `curvature` there are none."""
    curvature = np.empty(0) if curvature is None else np.ascontiguousarray(curvature)
    steps, homes, states = len(curvature), a.values.shape[1], len(a.carried)
    members = np.vstack([np.ones(homes), *(cable.members if cable else ())])
    links, swept = len(members), steps if cable or steps > _STEPS_PER_HOME * homes else 0
    price, excess, compliance, shift = np.zeros((4, steps, links))
    cholesky = np.empty((steps - swept, steps - swept))
    factors = np.empty((swept, states, states + 1, homes)), np.empty((swept, links, states * homes + links))
    # The cable's variables fill further rows of the homes' arrays, in the cable's order.
    places = steps * a.variables * homes + np.arange(steps * (links - 1) * _FLOWS)
    flows = np.stack(divmod(places, homes), axis=1).reshape(steps, links - 1, _FLOWS, 2)
    return Coupling(
        a.variables,
        a.balances,
        curvature,
        members,
        flows,
        price,
        excess,
        compliance,
        shift,
        cholesky,
        *factors,
    )


@jit_inline
def _flow_at(flows: Ints, t: int, link: int, flow: int) -> tuple[int, int]:
    return flows[t, link - 1, flow, 0], flows[t, link - 1, flow, 1]


@jit_internal
def _apply_prices(c: Coupling, prices: Floats, weights: Floats, out: Floats) -> None:
    """Lower imports, and raise the cable's flows, by the links' prices times each variable's weight."""
    links, homes = c.members.shape
    for t in range(len(prices)):
        bought, sold = t * c.variables + BOUGHT, t * c.variables + SOLD
        for link in range(links):
            for h in range(homes):
                out[bought, h] -= weights[bought, h] * prices[t, link] * c.members[link, h]
                out[sold, h] += weights[sold, h] * prices[t, link] * c.members[link, h]
            for flow in range(_FLOWS if link else 0):
                at = _flow_at(c.flows, t, link, flow)
                out[at] += weights[at] * prices[t, link] * FLOW_SIGNS[flow]


@jit_internal
def add_residuals(c: Coupling, x: Floats, free: Floats, descent: Floats) -> float:
    """Take the links' prices off `descent`, and return the largest excess."""
    links, homes = c.members.shape
    worst = 0.0
    for t in range(len(c.curvature)):
        bought, sold = t * c.variables + BOUGHT, t * c.variables + SOLD
        c.price[t, 0] = 0.0
        for h in range(homes):
            c.price[t, 0] += c.curvature[t] * (x[bought, h] - x[sold, h])
        for link in range(1, links):
            excess = 0.0
            for h in range(homes):
                excess += c.members[link, h] * (x[bought, h] - x[sold, h])
            for flow in range(_FLOWS):
                excess -= FLOW_SIGNS[flow] * x[_flow_at(c.flows, t, link, flow)]
            c.excess[t, link], worst = excess, max(worst, abs(excess))
    _apply_prices(c, c.price, free, descent)
    return worst


@jit_internal
def factorise(a: ConstraintMatrix, c: Coupling, factor: Floats, scaling: Floats) -> None:
    """Factorise C + G, given the homes' own `factor`."""
    for t in range(len(c.curvature)):
        c.compliance[t, 0] = 1 / c.curvature[t] if c.curvature[t] > 0 else HUGE_PIVOT
        for link in range(1, len(c.members)):
            c.compliance[t, link] = 0.0
            for flow in range(_FLOWS):
                c.compliance[t, link] += scaling[_flow_at(c.flows, t, link, flow)]
    if len(c.cholesky):
        _factorise_dense(a, factor, scaling, c.compliance, c.cholesky)
    else:
        riccati.factorise(a, factor, scaling, c.members, c.compliance, c.transitions, c.pivot_rows)


@jit_internal
def shift_prices(c: Coupling, scaling: Floats, dy: Floats, dx: Floats) -> None:
    """Find how the prices shift, given the direction that the homes would take alone, and allow for it."""
    links, homes = c.members.shape
    for t in range(len(c.curvature)):
        bought, sold, power = t * c.variables + BOUGHT, t * c.variables + SOLD, t * c.balances + POWER
        for link in range(links):
            demand = c.excess[t, link]
            for h in range(homes):
                demand += c.members[link, h] * (dx[bought, h] - dx[sold, h])
                demand += c.members[link, h] * import_scaling(scaling, t * c.variables, h) * dy[power, h]
            for flow in range(_FLOWS if link else 0):
                demand -= FLOW_SIGNS[flow] * dx[_flow_at(c.flows, t, link, flow)]
            c.shift[t, link] = demand
    if len(c.cholesky):
        _solve_dense(c.cholesky, c.shift)
    else:
        riccati.solve(c.members, c.transitions, c.pivot_rows, c.shift)
    _apply_prices(c, c.shift, scaling, dx)


@jit_internal
def _factorise_dense(
    a: ConstraintMatrix, factor: Floats, scaling: Floats, compliance: Floats, cholesky: Floats
) -> None:
    """For the loss alone: work out G a column at a time, then the Cholesky factor of C + G."""
    steps, homes = len(compliance), factor.shape[1]
    column = np.empty((steps * a.balances, homes))
    for t in range(steps):
        fill(column, 0.0)
        own = compliance[t, 0]
        for h in range(homes):
            column[t * a.balances + POWER, h] = import_scaling(scaling, t * a.variables, h)
            own += import_scaling(scaling, t * a.variables, h)
        substitute(a.column_starts, a.slot_rows, factor, column, t * a.balances + POWER)
        for later in range(t, steps):
            total, power = own if later == t else 0.0, later * a.balances + POWER
            for h in range(homes):
                total -= import_scaling(scaling, later * a.variables, h) * column[power, h]
            cholesky[later, t] = total
    for row in range(steps):
        for t in range(row + 1):
            total = cholesky[row, t]
            for earlier in range(t):
                total -= cholesky[row, earlier] * cholesky[t, earlier]
            cholesky[row, t] = (
                total / cholesky[t, t] if t < row else np.sqrt(total if total > 0 else HUGE_PIVOT)
            )


@jit_internal
def _solve_dense(cholesky: Floats, shift: Floats) -> None:
    """Turn the (steps, 1) demand into the shift, in place."""
    for row in range(len(shift)):
        for earlier in range(row):
            shift[row, 0] -= cholesky[row, earlier] * shift[earlier, 0]
        shift[row, 0] /= cholesky[row, row]
    for row in range(len(shift) - 1, -1, -1):
        shift[row, 0] /= cholesky[row, row]
        for earlier in range(row):
            shift[earlier, 0] -= cholesky[row, earlier] * shift[row, 0]
