"""What this machine offers the service."""

import contextlib
import importlib.util
import math
import os
from pathlib import Path, PurePosixPath


def is_unix() -> bool:
    """Whether there are the forks and file locks on which the service's processes rest."""
    try:
        return hasattr(os, "fork") and importlib.util.find_spec("fcntl") is not None
    except ImportError:
        return False


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or fewer if a container's CPU limit allows fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with contextlib.suppress(OSError, ValueError):  # no limit is written as "max", or as -1
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def _control_groups(root: Path) -> list[Path]:
    """The folders of this process's groups and all above them. A container sees its own at the top."""
    folders = []
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                folders += [root / "sys/fs/cgroup" / controllers / part for part in (group, *group.parents)]
    return folders
