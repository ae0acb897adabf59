"""Generated offsets and toll rules, for checking the solver on roads like calibrated ones."""

from dataclasses import replace

import numpy as np

from cbcp.model.proposal import Policy, Proposal, as_proposal
from cbcp.model.scenario import Scenario


def with_random_offsets(random: np.random.Generator, scenario: Scenario) -> Scenario:
    """Give each segment a length, and most of its cells offsets of either sign."""
    segments = []
    for segment in scenario.segments:
        empty_min = float(segment.latency.minutes(0.0))
        express_extra, gp_extra, bonus = random.uniform(-0.3, 0.6, (3, scenario.periods))
        scale_min = empty_min * (random.random(scenario.periods) < 0.8)
        changed = replace(
            segment,
            length_mi=empty_min,  # So the empty road runs at 60 mph.
            express_extra_min=(express_extra * scale_min * bool(segment.express_lanes)).tolist(),
            gp_extra_min=(gp_extra * scale_min).tolist(),
            express_bonus_min=(bonus * scale_min * bool(segment.express_lanes)).tolist(),
        )
        segments.append(changed)
    return replace(scenario, segments=segments)


def with_random_rule(random: np.random.Generator, scenario: Scenario, policy: Policy) -> Proposal:
    """Make a policy's tolls follow traffic: by a rule, to hold a speed, or both.

    The segments need lengths. The flows and the speeds are drawn from those that the lanes reach.
    """
    proposal = as_proposal(policy)
    arrays = scenario.arrays
    even_lane_veh = arrays.load_veh / (arrays.express_lanes + arrays.gp_lanes)
    has_rule, has_speed = [(True, False), (False, True), (True, True)][random.integers(3)]
    if has_rule:
        rule = {}
        for name, lane_veh in zip(scenario.segment_names, even_lane_veh.max(axis=1), strict=True):
            pairs = int(random.integers(1, 6))
            flows_veh = np.sort(random.uniform(0, 1.2 * lane_veh + 1, pairs))
            rises_usd = random.exponential(0.7, pairs) * (random.random(pairs) < 0.8)
            rule[name] = np.column_stack([flows_veh, np.cumsum(rises_usd)])
        proposal = replace(proposal, toll=None, toll_rule=rule)
    if has_speed:
        lane_veh = even_lane_veh * random.uniform(0.1, 1.1, arrays.cells)
        minutes = arrays.shape.minutes(lane_veh) + arrays.road["express_extra_min"]
        minutes *= random.choice([0.9, 1.01], arrays.cells, p=[0.1, 0.9])
        length_mi = np.array([[segment.length_mi] for segment in scenario.segments], float)
        cap_usd = random.uniform(2, 8)
        proposal = replace(proposal, min_speed_mph=60 * length_mi / minutes, toll_cap=cap_usd)
    return proposal
