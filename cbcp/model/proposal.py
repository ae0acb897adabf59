"""A programme as an agency would write it, turned into the same `Terms` as any other policy."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from cbcp.errors import FieldError, choose_from
from cbcp.model.arrays import Arrays
from cbcp.model.policy import CreditPolicy, DiscountPolicy, Terms, plain
from cbcp.model.scenario import Scenario
from cbcp.model.values import Amounts, Floats, Ints, amounts, frozen, label, number, position

PER_YEAR = {"periods": None, "month": 12, "year": 1}
_AMOUNTS = (
    "toll",
    "toll_per_mile",
    "discount",
    "discount_by_bracket",
    "credit",
    "credit_by_bracket",
)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Tolls with any mix of discounts, credits and carpool rules.

    Attributes:
        toll: As for `DiscountPolicy`.
        toll_per_mile: In the same forms. It is multiplied by each segment's length, and added.
        discount: For eligible travellers, as for `DiscountPolicy`.
        discount_by_bracket: A share for each bracket named, eligible or not, in place of that.
        credit: For eligible travellers, as for `CreditPolicy`. It pays the discounted toll.
        credit_by_bracket: Dollars for each bracket named, eligible or not, in place of that.
        credit_per: "periods" for all the scenario's periods together, or "month" or "year". The
            scenario gets the share periods ÷ `trips_per_year` of a year's credit.
        trips_per_year: How often one traveller makes the trip. 250 is once each working day.
        cash: Whether eligible travellers may pay cash once the credit is spent. By default they
            may only if there is a discount too. Everyone else always may.
        budget: As for `CreditPolicy`.
        enrolment: The share of those offered help who sign up. The rest pay as anyone would.
        carpools: Each is {"share": of every group, "discount": off what they would else pay}.
        name: For tables and charts.
    """

    toll: Amounts | None = None
    _: KW_ONLY
    toll_per_mile: Amounts | None = None
    discount: Amounts | None = None
    discount_by_bracket: Mapping[str, float] | None = None
    credit: Amounts | None = None
    credit_by_bracket: Mapping[str, float] | None = None
    credit_per: str = "periods"
    trips_per_year: float = 250.0
    cash: bool | None = None
    budget: str = "group"
    enrolment: float = 1.0
    carpools: Sequence[Mapping[str, float]] = ()
    name: str | None = None

    def __post_init__(self) -> None:
        for name in _AMOUNTS:
            if (value := getattr(self, name)) is not None:
                value = amounts(value, "Policy", name, share="discount" in name)
                object.__setattr__(self, name, value)
                if "bracket" in name and not (
                    isinstance(value, dict) and all(map(np.isscalar, value.values()))
                ):
                    raise FieldError("Policy", name, "Give one number for each bracket, by name.")
        if self.toll is None and self.toll_per_mile is None:
            raise FieldError("Policy", "toll", "missing. Give toll or toll_per_mile.")
        if self.credit_per not in list(PER_YEAR):
            problem = f"{self.credit_per!r} is unknown. {choose_from(self.credit_per, PER_YEAR)}"
            raise FieldError("Policy", "credit_per", problem)
        CreditPolicy(
            0, 0, False if self.cash is None else self.cash, self.budget
        )  # Checks those two.
        number(self.trips_per_year, "Policy", "trips_per_year", positive=True)
        if self.trips_per_year != Proposal.trips_per_year and not PER_YEAR[self.credit_per]:
            problem = 'it has no effect on a credit for the periods. Add credit_per = "year".'
            raise FieldError("Policy", "trips_per_year", problem)
        _share(self.enrolment, "enrolment")
        if self.name is not None:
            label(self.name, "Policy", "name")
        pools: Any = self.carpools if isinstance(self.carpools, list | tuple) else [self.carpools]
        if not all(
            isinstance(pool, Mapping) and set(pool) == {"share", "discount"} for pool in pools
        ):
            raise FieldError(
                "Policy", "carpools", "Give a list, with a share and a discount in each."
            )
        pools = [
            {key: _share(pool[key], "carpools") for key in ("share", "discount")} for pool in pools
        ]
        if sum(pool["share"] for pool in pools) > 1 + 1e-12:
            raise FieldError("Policy", "carpools", "their shares add up to over 1. Lower them.")
        object.__setattr__(self, "carpools", tuple(pools))

    @property
    def kind(self) -> str:
        """Whether it gives a "credit", a "discount" or, as a "hybrid", both."""
        if self.credit is None and self.credit_by_bracket is None:
            return "discount"
        return "credit" if self.discount is None and self.discount_by_bracket is None else "hybrid"

    @property
    def _pay_cash(self) -> bool:
        return self.kind != "credit" if self.cash is None else self.cash or self.kind == "discount"

    def to_dict(self) -> dict[str, Any]:
        """The contents of a policy file."""
        contents: dict[str, Any] = {"kind": self.kind}
        for field in fields(self):
            value = plain(getattr(self, field.name))
            if value != field.default:
                contents[field.name] = list(value) if field.name == "carpools" else value
        return contents if contents.keys() & _AMOUNTS[2:] else contents | {"discount": 0.0}

    def _credit_share(self, scenario: Scenario) -> float:
        """The share of a credit that falls in the scenario's periods."""
        times = PER_YEAR[self.credit_per]
        return times * scenario.periods / self.trips_per_year if times else 1.0

    def _tolls(self, scenario: Scenario) -> Floats:
        arrays = scenario._arrays
        toll = arrays.by_cell(0.0 if self.toll is None else self.toll, "Policy", "toll")
        if self.toll_per_mile is None:
            return toll
        rate = arrays.by_cell(self.toll_per_mile, "Policy", "toll_per_mile")
        for segment, row in zip(scenario.segments, rate, strict=True):
            if segment.length_mi is None and segment.express_lanes and row.any():
                problem = f"segment {segment.name!r} has no length. Fill in length_mi, or use toll."
                raise FieldError("Policy", "toll_per_mile", problem)
        miles: Floats = np.array([[segment.length_mi or 0.0] for segment in scenario.segments])
        return toll + rate * miles

    def _expand(self, scenario: Scenario) -> tuple[Scenario, Ints | None, Terms]:
        """The scenario with its groups split by what they pay, each part's group, and the terms."""
        arrays, toll = scenario._arrays, self._tolls(scenario)
        discounts = [
            0.0,
            arrays.by_cell(0.0 if self.discount is None else self.discount, "Policy", "discount"),
        ]
        credit = CreditPolicy(0, 0 if self.credit is None else self.credit)._by_group(arrays)
        level, offered = arrays.tier.copy(), arrays.eligible.copy()
        for field in ("discount_by_bracket", "credit_by_bracket"):
            for name, amount in (getattr(self, field) or {}).items():
                members = position(name, arrays.brackets, "Policy", field, "bracket")
                offered |= members
                if field == "credit_by_bracket":
                    credit[members] = amount
                else:
                    level[members] = len(discounts)
                    discounts.append(amount)
        credit *= self._credit_share(scenario)
        barred = arrays.eligible & (not self._pay_cash)

        pools = [(1 - sum(pool["share"] for pool in self.carpools), 0.0)]
        pools += [(pool["share"], pool["discount"]) for pool in self.carpools]
        shares = tuple(share for share, _ in pools)
        split, owner, pool, enrolled = _split(
            scenario._arrays, shares, self.enrolment, offered.tobytes()
        )
        # A tier is a discount, a kind of carpool, and whether cash is barred. Tier 0 has none.
        keys = (barred[owner] * enrolled * len(discounts) + level[owner] * enrolled) * len(
            pools
        ) + pool
        kinds, tier = np.unique(np.append(keys, 0), return_inverse=True)
        no_cash, discount, carpool = np.unravel_index(kinds, (2, len(discounts), len(pools)))
        price = [
            toll * (1 - discounts[d]) * (1 - pools[c][1])
            for d, c in zip(discount, carpool, strict=True)
        ]
        credit = credit[owner] * enrolled
        terms = Terms(
            np.array(price),
            frozen(tier[:-1]),
            frozen(no_cash == 0),
            credit,
            self.budget == "person" and bool(credit.any()),
        )
        return (scenario, None, terms) if split is None else (split, owner, terms)


Policy: TypeAlias = DiscountPolicy | CreditPolicy | Proposal


def as_proposal(policy: Policy) -> Proposal:
    """Any policy in the general form."""
    return policy if isinstance(policy, Proposal) else Proposal(**vars(policy))


def _share(value: Any, field: str) -> float:
    return float(amounts(number(value, "Policy", field), "Policy", field, share=True))


@lru_cache(maxsize=8)
def _split(
    arrays: Arrays, pools: tuple[float, ...], enrolment: float, offered: bytes
) -> tuple[Scenario | None, Ints, Ints, Any]:
    """The parts as a scenario, or None if none splits; and each one's group, pool, enrolment."""
    signs_up = np.where(np.frombuffer(offered, bool), enrolment, 0.0)
    shares = np.array(pools)[:, None] * np.column_stack([1 - signs_up, signs_up])[:, None, :]
    owner, pool, enrolled = np.nonzero(shares > 1e-12)
    if owner.size == signs_up.size:
        return None, owner, pool, enrolled == 1
    scenario, parts = arrays.scenario, []
    for at, kind, joined in zip(owner, pool, enrolled, strict=True):
        group = scenario.groups[int(at)]
        demand = group.demand_veh * shares[at, kind, joined]
        parts.append(
            replace(group, name=f"{group.name} (part {2 * kind + joined + 1})", demand_veh=demand)
        )
    return replace(scenario, groups=parts), owner, pool, enrolled == 1
