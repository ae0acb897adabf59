"""Random searches. They only try policies and keep the best, so they prove nothing themselves.

- `zeroth` is the paper's search, over a toll for every cell.
- `simple` looks for a policy with only a few numbers in it. It takes the policies from `forms`,
  the method from `evolution`, and a lower bound from `bounds`.

A seed gives the same result in every release, so the order of the draws must not change.
"""
