"""The tolerances that more than one package shares."""

# A row of a returned solution holds to this, relative to its right-hand side where that exceeds 1.
ROW = 1e-6
# A sum is known only to this share of the size of its terms: 1.1 + 2.2 - 3.3 leaves a residue, which is zero.
RESIDUE = 4e-15
# Beside a row smaller than this, the tolerance ROW can decide the answer.
TINY = 1e-4
# Violated scenarios may weigh this much more than the risk, so that 1 - 0.9 of ten scenarios is one.
RISK = 1e-9
# Probabilities whose sum is this close to 1 were rounded when typed, and are rescaled.
PROBABILITY_SUM = 1e-3
# A sum this close to 1 is floating-point noise, and is rescaled without a warning.
PROBABILITY_NOISE = 1e-9
# Engines return integers only to this accuracy.
INTEGRALITY = 1e-6
# LP arithmetic cannot prove a smaller relative gap, whatever `gap` asks for.
SMALLEST_GAP = 1e-7
# A relative gap means nothing at an objective of zero; this absolute one counts as closed.
ABSOLUTE_GAP = 1e-9
# Engines read magnitudes from 1e15 on as infinite or refuse them.
LARGEST_NUMBER = 1e14
# A bound this large is the usual way to write "no bound".
INFINITE_BOUND = 1e20
