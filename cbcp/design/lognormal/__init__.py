"""The best policies, with lower bounds, on a corridor where every group has a `vot_sigma`.

Under any policy, the riders in a cell are the trips whose value of time is above some *threshold*.
So this searches over thresholds, from which flows, times and prices all follow in closed form, and
only the last file has to solve for an equilibrium. They can be read in this order.

    crowds     How many trips are above a threshold, and what their time is worth
    limits     A cell's constraints, as one table of inequalities
    cell       A cell's states and their cost
    level      The states in which no price holds anyone back
    lines      The best state when only the toll is left to choose
    bounds     A lower bound on the cost within a box of thresholds
    branching  The best state of all, by branch and bound
    corridor   The distinct cells of a problem, and the way from their states to an outcome
    discounts  The best discounts
    credits    The best credit for each group
    descent    The local search that improves those
    uniform    One credit for every eligible traveller
"""
