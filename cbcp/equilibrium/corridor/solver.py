"""Exact equilibria on a corridor, with no general optimiser.

The problem
-----------
A *cell* is one segment in one period. When x vehicles use its express lane, that lane saves Δ(x)
minutes. Δ falls as x grows, and is 0 at an *even split*, where every lane carries the same
(`cbcp.equilibrium.lanes`). A cell has one *toll*, and a group's *price* is that toll less any
discount. We want flows at which nobody could do better, which asks something different of two kinds
of traveller.

- A *cash payer* with the value of time v rides when Δ is above price / v. Call that ratio the
  payer's *need*. Each cell is a separate decision. Where a ride is free, everyone counts as a cash
  payer with a need of 0.
- A group *on credit* has a *budget*: its credit for one traveller, times its mean demand. It cannot
  keep what it does not spend, so it spends where a dollar saves the most minutes. Call that figure,
  Δ / toll, the cell's *rate*. The group's value of time multiplies every saving alike, and so drops
  out, as long as it is the same in every period. The budget ties the cells of the group's trip
  together, and groups whose trips overlap compete for the same lanes.

The method
----------
1. In each cell, sort the cash payers by need into a *ladder* (`ladders.py`). They enter from the
   bottom, and stop when Δ has fallen to the need of the next rung. So for any saving, the ladder
   says how many payers ride, and the rest of the flow that gives this saving must come on credit.
2. Decide where the credit goes (`credit.py`).

   a. Suppose that every tolled cell had the same rate, and call it the *level*. Each cell would
      then *absorb* the credit that brings it down to that rate, or all that could be brought to it
      if that is less. Find the level at which the cells together absorb all the credit, or take the
      level 0 if there is credit to spare (`levels.py`).
   b. Try to deliver those amounts, each group to the cells of its own trip. That is a maximum flow
      (`delivery.py`). If every cell gets its amount, we are done.
   c. If not, take the *short* cells: those left wanting, and those that compete with them, directly
      or through other cells, for the same spent budgets. They are the flow's minimum cut. Solve
      them alone, with the whole budgets. Then solve the other cells, with what each group has left
      after paying for all its vehicles in the short cells.

3. With the credit placed, seat the cash payers in what is left of each lane.

Two examples
------------
Every toll is $1, and nobody pays cash. Take one segment in two periods, with Δ(x) = 10 − x in the
first and 6 − x in the second, and one group with a budget of $8. At the level p the cells absorb
10 − p and 6 − p dollars, which add up to 8 at p = 4. So 6 vehicles ride in the first period and 2
in the second. If the group has only 5 vehicles, the first cell can absorb no more than $5. The
level is then 3, and 5 and 3 vehicles ride.

Now take two segments in two periods, with Δ(x) = 10 − x in all four cells. One group crosses only
the first segment and has $8. Another crosses only the second and has $16. At the level 4, each cell
absorbs $6, but the first segment's two cells cannot both get that from $8. Both are short, even if
one was filled. Solved alone, they get $4 each, at the level 6. The others get $8, at the level 2.

Why it is right
---------------
Equilibria are the minima of the paper's convex program (`cbcp.equilibrium.convex.program`). Seat
the cash payers by their ladders, and its objective becomes a sum of one term for each cell, which
depends only on the credit spent there. One more dollar buys 1 / toll rides. Each lowers the
objective by Δ, whether it adds to the lane or takes the place of a payer whose need is Δ. So a
term's slope is minus the cell's rate. The rate falls with spending, so the term is convex, and it
is least at the rate 0, beyond which credit is better left unspent.

The most that a set of cells can be given is a sum over the groups: for each, the lesser of its
budget and the cost of seating all its vehicles in those cells. Limits of that form make a
*polymatroid*, and step 2 is the decomposition method of Fujishige and of Groenevelt for minimising
such a sum over one. Step 2a finds the minimum under only the limits on single cells and on the
total, so if its amounts can be delivered, they are the true minimum too. If they cannot, the short
cells want more at this level than can reach them. They end with every dollar that can, and at this
level or above. Each of the other cells ends with at least the amount that it wanted, so it is at
this level or below, or else can take no more. No group, then, could gain by moving a dollar from a
short cell to one of the others. Nor can it move one the other way, because it spends in the others
only once all its vehicles ride in the short cells. That is why the two sets can be solved apart.
Each is smaller than the whole, so the method ends.

None of this is taken on trust: `solve` has the judge check every answer.

Discounts on credit, and cash beside credit
-------------------------------------------
Credit holders who are charged half the toll everywhere can buy the same rides as with twice the
credit at the full toll, which is how step 2 sees them. A discount that differs by cell cannot be
treated so, and another solver takes that case.

A group that may pay cash once its credit is spent values a dollar like any cash payer, provided
that it does spend all the credit. So it starts on the ladders. If it turns out to leave credit
unspent, it is put on credit and the corridor is solved again. The group then spends more than it
did, so no saving rises, and no group that was moved earlier comes to want more rides than its
credit buys. Groups therefore move only one way, and the loop ends.

Ties
----
Where several flows are equilibria, these rules pick one:

1. Those who ride for nothing fill the express lane up to an even split, and no further.
2. No credit is spent beyond the point at which the express lane stops saving time.
3. Cash payers with the same need share the places in proportion to demand.
4. Groups with the same trip and credit, whose demands rise and fall in proportion, pool their
   credit and ride in proportion to demand. A pool offers its credit to equally good cells in
   proportion to what it could spend in each. What does not fit is rerouted, pool by pool, in the
   order of their trips and then of their credits.
"""

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.corridor.credit import spend_credit
from cbcp.equilibrium.corridor.ladders import build_ladders, seat_payers
from cbcp.equilibrium.corridor.travellers import Travellers, travellers_of
from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.values import TIE, Bools, Floats


def candidates(market: Market) -> list[Candidate]:
    """The equilibrium. It is found in one go, so there is never a second candidate."""
    return [Candidate("corridor", CorridorFlows(express_flows(market)))]


def express_flows(market: Market) -> Floats:
    """Vehicles in the express lane at the equilibrium, as [group, segment, period]."""
    on_credit = ~market.may_pay_cash
    while True:
        express_veh = _flows(market, on_credit)
        newcomers = _payers_with_credit_left(market, express_veh, on_credit)
        if not newcomers:
            return express_veh
        on_credit[newcomers] = True


def _flows(market: Market, on_credit: Bools) -> Floats:
    """The flows, given which groups pay from their credit alone.

    A group may be `on_credit` where there is none. It may not pay cash, so it rides only free.
    """
    road = market.arrays.road
    travellers = travellers_of(market, on_credit)
    express_veh = np.zeros((on_credit.size, *road.shape))
    steps = _all_three_steps if market.has_credit else _without_step_two
    steps(road, travellers, market.price_usd, market.pays_cash, express_veh)
    return express_veh


@kernel
def _all_three_steps(
    road: Records, travellers: Travellers, price_usd: Floats, pays_cash: Bools, express_veh: Floats
) -> None:
    """The method, which fills in `express_veh`."""
    toll_usd = price_usd[0]
    on_credit_veh = np.zeros(road.shape)
    ladders = build_ladders(road, travellers, price_usd, pays_cash)
    spend_credit(road, travellers, toll_usd, ladders, express_veh, on_credit_veh)
    seat_payers(road, travellers.demand_veh, ladders, on_credit_veh, express_veh)


@kernel
def _without_step_two(
    road: Records, travellers: Travellers, price_usd: Floats, pays_cash: Bools, express_veh: Floats
) -> None:
    """The method where nobody has credit. It spares the wait for step 2 to be compiled."""
    ladders = build_ladders(road, travellers, price_usd, pays_cash)
    seat_payers(road, travellers.demand_veh, ladders, np.zeros(road.shape), express_veh)


def _payers_with_credit_left(market: Market, express_veh: Floats, on_credit: Bools) -> list[int]:
    """The groups that were seated as cash payers, but were charged less than their budgets."""
    if not (market.has_credit and np.count_nonzero(market.credit_usd[~on_credit])):
        return []
    groups = np.flatnonzero((market.credit_usd > 0) & ~on_credit)
    charged_usd = (express_veh[groups] * market.price_usd[market.tier[groups]]).sum(axis=(1, 2))
    has_some_left = charged_usd < market.budget_usd[groups] * (1 - TIE)
    return list(groups[has_some_left])
