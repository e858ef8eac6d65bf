"""The saved times of the textbook MIP, which would otherwise take most of a benchmark's time."""

import hashlib
import json
import os
import platform
import re
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks.jobs import Baseline

FILE = Path(__file__).with_suffix(".json")
ENGINE_PACKAGES = ("highspy", "ortools")


def this_setup() -> str:
    """What a time depends on beside the instance: the machine and the versions of the engines."""
    description = Path("/proc/cpuinfo")
    model = description.exists() and re.search(r"model name\s*: (.*)", description.read_text())
    processor = model[1] if model else platform.processor() or platform.machine()
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ENGINE_PACKAGES)
    return f"{processor}, {os.cpu_count()} cores; {versions}"


class SavedBaselines:
    """Those of this setup. An entry holds a digest of its problem, and serves no other."""

    def __init__(self, path: Path = FILE) -> None:
        self._path = path
        self._setups = json.loads(path.read_text(encoding="utf-8"))
        self._entries = self._setups.setdefault(this_setup(), {})

    def get(self, name: str, problem: dict[str, Any]) -> Baseline | None:
        entry = dict(self._entries.get(name, {}))
        return Baseline(**entry) if entry.pop("problem", None) == _digest(problem) else None

    def save(self, name: str, problem: dict[str, Any], baseline: Baseline) -> None:
        self._entries[name] = {"problem": _digest(problem), **asdict(baseline)}
        self._path.write_text(json.dumps(self._setups, indent=1, sort_keys=True) + "\n", encoding="utf-8")


def _digest(problem: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(problem, sort_keys=True).encode()).hexdigest()[:16]
