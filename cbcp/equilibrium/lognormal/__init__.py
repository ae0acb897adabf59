"""Equilibria on a corridor whose values of time are lognormal, in NumPy and SciPy alone.

The files are listed in an order in which they can be read. `cbcp.model.lognormal` has the two
closed forms that they rest on.

    solver   The problem and the method
    riders   Who rides at given time savings, and the two kinds of root that follow from it
    rule     The same cells under tolls that follow traffic
    steering The method for those tolls, where anyone holds credit
    road     The time that an express lane saves, and its slope
    roots    Many rising functions' roots at once
    judge    The gap of any flows
    implied  The tolls that go with flows from elsewhere
"""
