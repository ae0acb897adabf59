"""Choosing a policy: the tolls, and the discounts or credits, with the lowest societal cost.

- `optimize` is the entry point, and `compare` calls it for both kinds of policy.
- `problem` and `constraints` state what is to be solved, and `result` holds the answer.
- `exact` finds policies together with a proved lower bound.
- `search` has the random searches: the paper's, and that for simple policies.
"""
