"""How much memory this process can still get, and refusal before allocating more."""

import os
import re
import sys
from pathlib import Path

from .errors import TooLargeError

_NEGLIGIBLE_BYTES = 32 << 20

# Mount point, limit, usage, and the reclaimable part of the usage, for cgroups v2 and v1.
_CGROUPS = (
    ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _number(path: Path, label: str = "") -> int | None:
    found = re.search(rf"^{label}:?\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else None


def _container_room(root: Path) -> list[int]:
    """The room under each memory limit from this process's control group up to the root."""
    groups = re.findall(r"^\d+:(?:memory)?:/(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE)
    rooms = []
    for mount, limit_file, usage_file, reclaimable in _CGROUPS:
        for group in {Path(), *(part for g in groups for part in (Path(g), *Path(g).parents))}:
            folder = root / mount / group
            if (limit := _number(folder / limit_file)) is not None:
                used = (_number(folder / usage_file) or 0) - (_number(folder / "memory.stat", reclaimable) or 0)
                rooms.append(limit - used)
    return rooms


def available_bytes(root: Path = Path("/")) -> int:
    """The least of the free memory, the room in the container, and the room under ``ulimit -v``."""
    rooms = [sys.maxsize, *_container_room(root)]
    if (free := _number(root / "proc/meminfo", "MemAvailable")) is not None:
        rooms.append(1024 * free)
    elif hasattr(os, "sysconf"):
        rooms.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if (ceiling := _number(root / "proc/self/limits", "Max address space")) is not None:
        rooms.append(ceiling - 1024 * (_number(root / "proc/self/status", "VmSize") or 0))
    return max(0, min(rooms))


def _size(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"


def require_memory(needed: float, task: str, remedy: str) -> None:
    """Raise TooLargeError unless ``needed`` more bytes can be had."""
    if needed > _NEGLIGIBLE_BYTES and needed > (room := available_bytes()):
        raise TooLargeError(f"{task} needs {_size(needed)} of memory and {_size(room)} is available; {remedy}")
