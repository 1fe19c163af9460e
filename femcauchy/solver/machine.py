"""How much memory this process may use: the machine's, within the limits of its job or container."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path, PurePosixPath

import psutil

_PROC = Path("/proc/self")
# For each version of Linux's control groups: the files of the limits, that of the use, and the entries of
# memory.stat that count cached files, which give way when memory is short.
_GROUP_FILES = {
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file")),
    "cgroup": (
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def available_bytes() -> float:
    """What this process may grow to."""
    return min(shared_bytes(), _own_limit())


def shared_bytes() -> float:
    """What this process and those that it starts may grow to together: its own memory, and what is free."""
    free = min([psutil.virtual_memory().available, *(_free_in(*group) for group in _control_groups())])
    return float(psutil.Process().memory_info().rss + max(free, 0))


def _own_limit() -> float:
    """`ulimit -v` and `ulimit -d` count all that is mapped, of which libraries leave much unused."""
    if sys.platform != "linux":
        return inf
    import resource

    used = psutil.Process().memory_info()
    mapped = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: used.data}
    limits = {kind: resource.getrlimit(kind)[0] for kind in mapped}
    free = [limit - mapped[kind] for kind, limit in limits.items() if limit != resource.RLIM_INFINITY]
    return used.rss + max(min(free, default=inf), 0)


def _control_groups() -> Iterator[tuple[Path, str]]:
    """The folder and the version of this process's memory group, and of each group above it."""
    with suppress(OSError, ValueError):
        own = {}
        for line in (_PROC / "cgroup").read_text(errors="replace").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
        for line in (_PROC / "mountinfo").read_text(errors="replace").splitlines():
            mount, _, system = line.partition(" - ")
            version, options = system.split()[0], system.split()[-1].split(",")
            if version in own and (version == "cgroup2" or "memory" in options):
                # A container may have only its own branch mounted.
                root, folder = mount.split()[3:5]
                is_below = own[version].is_relative_to(root) and ".." not in own[version].parts
                branch = own[version].relative_to(root) if is_below else PurePosixPath()
                yield from ((Path(folder, level), version) for level in (branch, *branch.parents))


def _free_in(folder: Path, version: str) -> float:
    limit_files, use_file, cache_entries = _GROUP_FILES[version]
    statistics = {}
    with suppress(OSError, ValueError):
        rows = map(str.split, (folder / "memory.stat").read_text().splitlines())
        statistics = {name: int(value) for name, value in rows}
    inherited = statistics.get("hierarchical_memory_limit", inf)  # version 1 also tells of unmounted groups
    limit = min(inherited, *(_number(folder / name, inf) for name in limit_files))
    used = _number(folder / use_file, 0) - sum(statistics.get(entry, 0) for entry in cache_entries)
    return limit - max(used, 0)


def _number(path: Path, default: float) -> float:
    try:
        return int(path.read_text())
    except (OSError, ValueError):  # no such controller here, or "max"
        return default
