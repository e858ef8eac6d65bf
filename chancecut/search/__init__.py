"""What the branch-and-bound searches of several kinds share: their threads, and their open nodes.

A search runs in slices of `base.work.SLICE_WORK`, and prunes at `Run.search_cutoff`.
"""
