"""Bring any terms to the form that the corridor solver takes: one last tier, on credit alone.

Credit that pays half the toll is like twice the credit at the full toll. A group that may also pay
cash acts as a plain cash payer, unless that would leave some of its credit unspent. Moving such
groups onto credit only fills the lanes, so none ever needs to move back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cbcp.model.arrays import Arrays
from cbcp.model.policy import Terms
from cbcp.model.values import TIE, Floats, frozen


def corridor_flows(arrays: Arrays, terms: Terms, kernel: Callable[..., Any]) -> Floats | None:
    """Express flows, or None if some holder's discount differs from cell to cell."""

    def solved(*simple: Any) -> Floats:
        flow = np.zeros((arrays.demand.size, *arrays.cells))  # NumPy gets large blocks faster.
        trips = (arrays.road, arrays.first, arrays.last, arrays.demand, arrays.vot)
        kernel(*trips, *simple, arrays.by_vot, arrays.by_trip, flow)
        return flow

    price, tier, pays_cash, credit, _ = terms
    if tier is arrays.tier and not (pays_cash[-1] and credit.any()):
        return solved(price, tier, pays_cash, credit)
    factor = price.sum(axis=(1, 2)) / (price[0].sum() or 1.0)
    scaled = np.isclose(price, factor[:, None, None] * price[0], rtol=TIE, atol=0).all(axis=(1, 2))
    holds = ((credit > 0) | ~pays_cash[tier]) & (factor[tier] > 0)
    if not scaled[tier[holds]].all():
        return None
    prices, cash = np.concatenate([price, price[:1]]), np.arange(len(price) + 1) < len(price)
    on_credit, budget = holds & ~pays_cash[tier], credit * arrays.demand
    while True:
        purse = np.divide(credit, factor[tier], out=np.zeros(credit.size), where=on_credit)
        flow = solved(prices, frozen(np.where(on_credit, len(price), tier)), frozen(cash), purse)
        unspent = holds & ~on_credit & ((flow * price[tier]).sum(axis=(1, 2)) < budget * (1 - TIE))
        if not unspent.any():
            return flow
        on_credit |= unspent
