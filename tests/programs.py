"""Programs that some tests need and a fresh machine may lack."""

import os
import shutil

import pytest


def program(name, *other_names):
    """Return its path. Without it the test is skipped, or fails where `.ci/run` has asked for every test."""
    path = next(filter(None, map(shutil.which, (name, *other_names))), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CHANCECUT_REQUIRE_PROGRAMS") else pytest.skip
        give_up(f"{name} is not installed")
    return path


def chromium():
    return program("chromium", "chromium-browser", "google-chrome")
