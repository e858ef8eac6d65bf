"""Measurements of speed, memory and cut strength."""

import os

# Otherwise a small problem might be timed on the textbook MIP while its kernels are compiled.
os.environ.setdefault("CHANCECUT_COMPILE_FIRST", "1")
