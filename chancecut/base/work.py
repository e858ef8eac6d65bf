"""The unit in which methods budget their effort, so that no choice of theirs depends on the clock.

One unit of work is about one array entry passing through a compiled loop. Each method estimates its own
work from what it counts: pivots, nodes or entries. An estimate that is off by a factor of a few does no harm.
"""

# A CPU core does about this much. It turns seconds into work, and is never measured.
WORK_PER_SECOND = 1_000_000_000
# A compiled search returns to Python after a slice of this much work, to report and to heed a stop.
SLICE_WORK = WORK_PER_SECOND // 20
