"""The limits that a container, or any Linux control group, puts on this process."""

import math
import re
from pathlib import Path

ROOT = Path("/")

# For versions 1 and 2: the limit, the usage, and the prefix of the statistics that include subgroups.
_MEMORY_FILES = (
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),  # beyond it the kernel throttles the process almost to a halt
)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def number_in(path: Path, label: str = "") -> int | None:
    """The number that follows a label at the start of a line, if the file has one."""
    found = re.search(rf"^{label}:?\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else None


def _folders(root: Path, controller: str) -> set[Path]:
    """This process's groups and their ancestors, any of which may hold a limit."""
    mounts, groups = {"", controller}, {Path()}
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            mounts.add(controllers)
            groups |= {Path(group), *Path(group).parents}
    return {root / "sys/fs/cgroup" / mount / group for mount in mounts for group in groups}


def memory_rooms(root: Path = ROOT) -> list[int]:
    """The bytes left under each limit. The page cache is given up on demand, so it counts as room."""
    rooms = []
    for folder in _folders(root, "memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if (limit := number_in(folder / limit_file)) is not None:
                cache = (number_in(folder / "memory.stat", f"{prefix}{age}_file") for age in ("active", "inactive"))
                rooms.append(limit - (number_in(folder / usage_file) or 0) + sum(filter(None, cache)))
    return rooms


def cpu_quotas(root: Path = ROOT) -> list[int]:
    """The cores' worth of time that each limit allows, rounded up."""
    quotas = []
    for folder in _folders(root, "cpu"):
        text = (
            _text(folder / "cpu.max") or f"{_text(folder / 'cpu.cfs_quota_us')} {_text(folder / 'cpu.cfs_period_us')}"
        )
        if found := re.fullmatch(r"([1-9]\d*)\s+([1-9]\d*)\s*", text):
            quotas.append(math.ceil(int(found[1]) / int(found[2])))
    return quotas
