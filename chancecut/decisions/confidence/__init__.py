"""A plan that keeps its risk on new data: the option `confidence`.

The scenarios are `split`. On the fitting part alone, `selection` picks one of the `families` of plans, and
`sequence` lines its plans up from safe to cheap. Then `verdict` opens the held-out part, once, and tests them
in that order up to the first failure (fixed-sequence testing, as in Angelopoulos, Bates, Candès, Jordan and
Lei, "Learn then Test"). A plan whose true risk is too high passes only if the first such plan does, and the
exact `binomial` test lets that happen with probability at most 1 - confidence.
"""
