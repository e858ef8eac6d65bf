"""Models from practice: binaries, second limits and many joint rows."""
