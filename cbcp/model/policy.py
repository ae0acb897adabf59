"""Tolls with a discount (DBCP) or with a credit (CBCP), and the one mechanism beneath both."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cbcp.errors import FieldError, choose_from
from cbcp.model.arrays import Arrays
from cbcp.model.values import Amounts, Bools, Floats, Ints, amounts, flag, frozen, position

BUDGETS = ("group", "person")
_BOTH_PAY_CASH = frozen(np.array([True, True]))
_ELIGIBLE_PAY_NO_CASH = frozen(np.array([True, False]))


class Terms(NamedTuple):
    """What any policy comes down to. The solvers and the judge know nothing else of it.

    Each group belongs to a tier, which has its own prices. It pays from its credit first, and
    then in cash if its tier may. Tier 0 pays the full toll in cash.
    """

    price: Floats  # [tier, segment, period], dollars
    tier: Ints  # [group]
    pays_cash: Bools  # [tier]
    credit: Floats  # [group], dollars a traveller for all the periods together
    personal: bool = False  # Each traveller keeps within the credit, and not only the group.


def plain(value: Any) -> Any:
    """Amounts as lists and dictionaries, for a file."""
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _prices(toll: Amounts, arrays: Arrays) -> Floats:
    price = np.empty((2, *arrays.cells))
    price[:] = arrays.by_cell(toll, "Policy", "toll")
    return price


@dataclass(frozen=True, eq=False)
class DiscountPolicy:
    """Tolls τ in dollars, of which eligible travellers are let off the share α.

    Each is one number, an array [segment, period], or a mapping from a segment's name to a number
    or to a list by period. A segment that is left out gets 0.
    """

    toll: Amounts
    discount: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "toll", amounts(self.toll, "Policy", "toll"))
        discount = amounts(self.discount, "Policy", "discount", share=True)
        object.__setattr__(self, "discount", discount)

    def to_dict(self) -> dict[str, Any]:
        """The contents of a policy file."""
        return {"kind": "discount", "toll": plain(self.toll), "discount": plain(self.discount)}

    def _terms(self, arrays: Arrays) -> Terms:
        price = _prices(self.toll, arrays)
        price[1] *= 1.0 - arrays.by_cell(self.discount, "Policy", "discount")
        return Terms(price, arrays.tier, _BOTH_PAY_CASH, np.zeros(arrays.tier.size))


@dataclass(frozen=True, eq=False)
class CreditPolicy:
    """Tolls τ in dollars, which eligible travellers pay from a credit.

    `toll` is as for `DiscountPolicy`. `credit` is dollars a traveller for all the periods together:
    one number, a mapping from group names, or an array over all groups or over the eligible ones.
    With the `budget` "group", a group pools its credit, so the paper's budget B is credit × demand.
    With "person", each traveller must keep within it. With `cash`, eligible travellers may pay out
    of pocket once the credit is spent.
    """

    toll: Amounts
    credit: Amounts
    cash: bool = False
    budget: str = "group"

    def __post_init__(self) -> None:
        object.__setattr__(self, "toll", amounts(self.toll, "Policy", "toll"))
        object.__setattr__(self, "credit", amounts(self.credit, "Policy", "credit"))
        object.__setattr__(self, "cash", flag(self.cash, "Policy", "cash"))
        if self.budget not in BUDGETS:
            problem = f"{self.budget!r} is unknown. {choose_from(self.budget, BUDGETS)}"
            raise FieldError("Policy", "budget", problem)

    def to_dict(self) -> dict[str, Any]:
        """The contents of a policy file."""
        contents = {"kind": "credit", "toll": plain(self.toll), "credit": plain(self.credit)}
        contents |= {"budget": self.budget} if self.budget != "group" else {}
        return contents | {"cash": True} if self.cash else contents

    def _terms(self, arrays: Arrays) -> Terms:
        pays_cash = _BOTH_PAY_CASH if self.cash else _ELIGIBLE_PAY_NO_CASH
        price, credit = _prices(self.toll, arrays), self._by_group(arrays)
        personal = self.budget == "person" and bool(credit.any())
        return Terms(price, arrays.tier, pays_cash, credit, personal)

    def _by_group(self, arrays: Arrays) -> Floats:
        given: Any = self.credit
        if isinstance(given, float):
            return np.multiply(arrays.eligible, given)  # type: ignore[no-any-return]
        credit = np.zeros(arrays.tier.size)
        if isinstance(given, dict):
            for name, amount in given.items():
                if np.ndim(amount):
                    problem = "Give one number, which covers all the periods together."
                    raise FieldError("Policy", f"credit of {name!r}", problem)
                credit[position(name, arrays.group_index, "Policy", "credit", "group")] = amount
        elif given.shape == credit.shape:
            credit[:] = given
        elif given.shape == (arrays.eligible.sum(),):
            credit[arrays.eligible] = given
        else:
            problem = f"Give one number, values by group name, or a list of {credit.size}."
            raise FieldError("Policy", "credit", problem)
        if (wrong := np.flatnonzero((credit > 0) & ~arrays.eligible)).size:
            name = list(arrays.group_index)[wrong[0]]
            problem = f"group {name!r} is not eligible. Give it 0, or mark it eligible."
            raise FieldError("Policy", "credit", problem)
        return credit
