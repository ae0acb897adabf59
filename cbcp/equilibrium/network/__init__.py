"""Equilibria with route choice or personal budgets, where flows are lists of plans.

Start with `plans`, which defines lane cells and plans. Then there are three parts.

The path solver, whose method is in `paths`:
    choosers      Who chooses a plan together.
    lane_cells    The price and the travel time of each lane cell.
    working_set   The plans found so far.
    shifting      Moves vehicles between those plans.
    pooled        The best plan under a pooled budget, from `routes`, `shortest` and `heap`.
    personal      The best plan under a personal budget, from `stages` and `knapsack`.

The convex program is in `convex`, and `tidying` takes the rounding out of its answer. Both solvers
end with `sharing`, which picks one equilibrium where travellers tie between lanes.

The judge is in `judge` and `judging`. Of all the rest, it imports only `plans`.
"""
