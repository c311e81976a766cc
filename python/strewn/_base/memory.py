"""How much memory this process can still get, and refusal before allocating more."""

import ctypes
import os
import sys
from pathlib import Path

from .control_groups import ROOT, memory_rooms, number_in
from .errors import TooLargeError

_NEGLIGIBLE_BYTES = 32 << 20
_ULIMITS = {"Max address space": "VmSize", "Max data size": "VmData"}  # -v and -d, and the usage under each


def available_bytes(root: Path = ROOT) -> int:
    """The least of the free memory, the room in the container, and the room under ``ulimit``."""
    rooms = [_free_bytes(root), *memory_rooms(root)]
    for limit, usage in _ULIMITS.items():
        if (ceiling := number_in(root / "proc/self/limits", limit)) is not None:
            rooms.append(ceiling - 1024 * (number_in(root / "proc/self/status", usage) or 0))
    return max(0, min(rooms))


def _free_bytes(root: Path) -> int:
    if (free := number_in(root / "proc/meminfo", "MemAvailable")) is not None:
        return 1024 * free
    if hasattr(ctypes, "windll"):
        # MEMORYSTATUSEX, as eight 64-bit words: its own length first, and the free physical memory third.
        status = (ctypes.c_uint64 * 8)(64)
        return status[2] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else sys.maxsize
    # macOS compresses and swaps to make room, so what is free at the moment says little.
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else sys.maxsize


def _size(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"


def require_memory(needed: float, task: str, remedy: str) -> None:
    """Raise TooLargeError unless ``needed`` more bytes can be had."""
    if needed > _NEGLIGIBLE_BYTES and needed > (room := available_bytes()):
        raise TooLargeError(f"{task} needs {_size(needed)} of memory and {_size(room)} is available; {remedy}")
