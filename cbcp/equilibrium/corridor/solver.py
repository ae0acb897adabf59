"""Exact equilibria on a corridor, with no general optimiser.

The problem
-----------
A *cell* is one segment in one period. When x vehicles use its express lane, that lane saves Δ(x)
minutes, and Δ falls as x grows (`cbcp.equilibrium.lanes`). We want flows at which nobody could do
better. That asks something different of two kinds of traveller.

- A *cash payer* with the value of time v rides when Δ is above price / v. Call that ratio the
  payer's *need*. Each cell is a separate decision.
- A group *on credit* cannot keep what it does not spend. So it spends where a dollar saves the most
  minutes, that is, where Δ / toll is highest. Its value of time multiplies every saving alike, and
  so drops out, as long as it is the same in every period. The budget ties the cells of the group's
  trip together, and groups whose trips overlap compete for the same lanes.

The method
----------
1. In each cell, sort the cash payers by need into a *ladder* (`ladders.py`). They enter from the
   bottom, and stop when Δ has fallen to the need of the next rung. So for any saving, the ladder
   says how many payers ride, and the rest of the flow that gives this saving must come on credit.
2. Decide where the credit goes (`credit.py`). Suppose that a dollar saved the same number of
   minutes in every cell, and call that number the *level* (the book's rate r). The lower the level,
   the more credit the cells absorb, so there is a level at which they absorb all of it
   (`levels.py`). Then try to deliver those amounts, each group to the cells of its own trip
   (`delivery.py`). If that works, it is the answer. If not, the attempt shows which cells too
   little credit can reach. They must end at a higher level than the others, so solve them and the
   others as two smaller problems.
3. With the credit placed, seat the cash payers in the room that is left.

Take one segment in two periods, with Δ(x) = 10 − x in the first and 6 − x in the second, a toll of
$1, no cash payers, and one group with $8 of credit. At the level p the two cells absorb 10 − p and
6 − p dollars, which add up to 8 at p = 4. So 6 vehicles ride in the first period and 2 in the
second. But if the group has only 5 vehicles, $6 cannot be delivered to the first period. That cell
is split off and gets all the 5 that can reach it, at the level 5. The $3 that are left go to the
second period, at the level 3.

Why it is right
---------------
Equilibria are the minima of the paper's convex program (`cbcp.equilibrium.convex.program`). Seating
the cash payers by their ladders leaves a function of the dollars of credit spent in each cell. It
is a sum of one convex term for each cell, whose slope is minus the cell's level. The dollars that
can go to a set of cells are limited by the sum, over the groups, of the lesser of the group's
budget and the cost of seating all of it in those cells. Limits of that form are called a
polymatroid, and step 2 is the decomposition method for such problems. Its split is safe because the
cells that fall short could not be brought down to the common level even with every dollar that can
reach them. They stay above it, the others stay at or below it, and so no group would move a dollar
from the first set to the second. Each split leaves two smaller sets, so the method ends.

None of this is taken on trust: `solve` has the judge check every answer.

Discounts on credit, and cash beside credit
-------------------------------------------
A credit that pays half the toll everywhere is like twice the credit at the full toll, which is how
step 2 sees it. A discount that differs by cell cannot be treated so, and another solver takes it.

A group that may pay cash once its credit is spent values a dollar like any cash payer, provided
that it does spend all the credit. So it starts on the ladders. If it turns out to leave credit
unspent, it is put on credit and the corridor is solved again. That only fills the lanes further, so
no group ever has to move back.

Ties
----
Where several flows are equilibria, these rules pick one:

1. Those who ride for nothing fill the express lane up to an even split, and no further.
2. No credit is spent beyond the point at which the express lane stops saving time.
3. Cash payers who tie share the room in proportion to demand.
4. Groups with the same trip, credit and pattern of demand pool their credit, and ride in proportion
   to demand. Credit goes to equally good cells in proportion to their room, and what does not fit
   is rerouted in the order of first segment, last segment, pattern and credit.
"""

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.corridor.credit import spend_credit
from cbcp.equilibrium.corridor.ladders import build_ladders, seat_payers
from cbcp.equilibrium.corridor.travellers import Travellers, travellers_of
from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.values import TIE, Bools, Floats, Ints


def candidates(market: Market) -> list[Candidate]:
    """The equilibrium. It is found in one go, so there is never a second candidate."""
    return [Candidate("corridor", CorridorFlows(express_flows(market)))]


def express_flows(market: Market) -> Floats:
    """Vehicles in the express lane at the equilibrium, as [group, segment, period]."""
    on_credit = ~market.may_pay_cash
    if not market.has_credit:
        return _flows_without_credit(market, on_credit)
    while True:
        express_veh = _flows(market, on_credit)
        newcomers = _payers_with_credit_left(market, express_veh, on_credit)
        if not newcomers.size:
            return express_veh
        on_credit[newcomers] = True


def _flows(market: Market, on_credit: Bools) -> Floats:
    """The three steps of the method, given which groups pay from their credit alone."""
    road = market.arrays.road
    travellers = travellers_of(market, on_credit)
    express_veh = np.zeros((on_credit.size, *road.shape))
    on_credit_veh = np.zeros(road.shape)

    ladders = build_ladders(road, travellers, market.price_usd, market.pays_cash)
    spend_credit(road, travellers, market.toll_usd, ladders, express_veh, on_credit_veh)
    seat_payers(road, travellers.demand_veh, ladders, on_credit_veh, express_veh)
    return express_veh


def _flows_without_credit(market: Market, on_credit: Bools) -> Floats:
    """Steps 1 and 3 alone. They are so quick that it pays to run them in one compiled call."""
    road = market.arrays.road
    travellers = travellers_of(market, on_credit)
    express_veh = np.zeros((on_credit.size, *road.shape))
    _build_and_seat(road, travellers, market.price_usd, market.pays_cash, express_veh)
    return express_veh


@kernel
def _build_and_seat(
    road: Records, travellers: Travellers, price_usd: Floats, pays_cash: Bools, express_veh: Floats
) -> None:
    ladders = build_ladders(road, travellers, price_usd, pays_cash)
    seat_payers(road, travellers.demand_veh, ladders, np.zeros(road.shape), express_veh)


def _payers_with_credit_left(market: Market, express_veh: Floats, on_credit: Bools) -> Ints:
    """The groups that were seated as cash payers, but were charged less than their budgets."""
    groups = np.flatnonzero((market.credit_usd > 0) & ~on_credit)
    if not groups.size:
        return groups
    charged_usd = (express_veh[groups] * market.price_usd[market.tier[groups]]).sum(axis=(1, 2))
    has_some_left: Bools = charged_usd < market.budget_usd[groups] * (1 - TIE)
    return groups[has_some_left]
