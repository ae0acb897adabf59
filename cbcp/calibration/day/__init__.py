"""A scenario for a whole day, which reproduces an average day that was observed.

The files are listed in an order in which they can be read.

    observed   The average day of a table of observed lanes
    lanes      The average day as arrays, with gaps filled
    sources    Those arrays from a table of observed lanes, or from detectors
    fitting    The steps, from those arrays to a scenario and today's policy
    curves     Each segment's curve, and the minutes that make it give the observed times
    tolls      Each segment's toll as a rising function of its express flow
    choices    The level of the values of time, and the bonus that gives the observed flows
    doubts     What a reader should know of the result
"""
