"""What the branch-and-bound searches of several kinds share."""
