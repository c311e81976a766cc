"""Threads, progress, Ctrl-C and memory limits."""

import _thread
import ctypes
import io
import os
import signal
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from strewn import ThinPlateSpline, TooLargeError
from strewn._base import atomic, threads
from strewn._base import progress as _progress
from strewn._base.control_groups import cpu_quotas
from strewn._base.memory import available_bytes
from strewn._base.native import core
from strewn._base.threads import map_tasks


def test_tasks_keep_their_order_and_may_nest():
    assert map_tasks(lambda i: sum(map_tasks(lambda j: i * j, range(5), 3)), range(40), 8) == list(range(0, 400, 10))


def test_a_failure_on_any_thread_reaches_the_caller():
    caller, started = threading.get_ident(), threading.Event()

    def work(_):
        if threading.get_ident() != caller:
            started.set()
            raise KeyError
        started.wait(30)

    with pytest.raises(KeyError):
        map_tasks(work, range(9), 2)


def test_ctrl_c_reaches_a_compiled_routine(request):
    # A shell starts background jobs with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    statuses, finished = [], threading.Event()

    def spread_after_the_interrupt(monitor):
        time.sleep(0.2)
        _thread.interrupt_main()
        for _ in range(3000):
            time.sleep(0 if monitor[0] else 0.01)
        statuses.append(core.knots_spread(np.eye(5), 5, monitor)[1])
        finished.set()

    with pytest.raises(KeyboardInterrupt):
        _progress.run_monitored(spread_after_the_interrupt, "working", long=True)
    assert finished.wait(60) and statuses == [2]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    with _progress.Progress("fitting") as progress:
        progress.show("40%")
    assert screen.getvalue() == ("\rstrewn: fitting, 40%\r" + " " * 20 + "\r" if terminal else "")


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/pod/job\n",
            "sys/fs/cgroup/pod/job/memory.max": "max\n",
            "sys/fs/cgroup/pod/memory.max": "5000\n",
            "sys/fs/cgroup/pod/memory.current": "3000\n",
            "sys/fs/cgroup/pod/memory.stat": "anon 7\ninactive_file 1000\n",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/abc\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
        },
        {"proc/self/limits": "Max address space    4024    unlimited  bytes\n", "proc/self/status": "VmSize:  1 kB\n"},
        {"proc/self/limits": "Max data size    4024    unlimited  bytes\n", "proc/self/status": "VmData:  1 kB\n"},
        {
            "sys/fs/cgroup/memory.high": "8000\n",
            "sys/fs/cgroup/memory.current": "7900\n",
            "sys/fs/cgroup/memory.stat": "inactive_file 400\nactive_file 2500\n",
        },
        {
            "proc/self/cgroup": "4:cpu,memory:/job\n",
            "sys/fs/cgroup/cpu,memory/job/memory.limit_in_bytes": "4000\n",
            "sys/fs/cgroup/cpu,memory/job/memory.usage_in_bytes": "3000\n",
            "sys/fs/cgroup/cpu,memory/job/memory.stat": "active_file 1\ntotal_active_file 2000\n",
        },
    ],
    ids=["cgroup 2", "cgroup 1", "ulimit -v", "ulimit -d", "page cache", "shared controllers"],
)
def test_a_containers_limit_counts(tmp_path, files):
    assert available_bytes(machine(tmp_path, {"proc/meminfo": "MemAvailable:  9999 kB\n", **files})) == 3000


def machine(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_windows_reports_its_free_memory(tmp_path, monkeypatch):
    def fill(status):
        assert ctypes.sizeof(status) == status[0] == 64
        status[1], status[2] = 9000, 3000
        return 1

    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=fill)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    assert available_bytes(tmp_path) == 3000


@pytest.mark.parametrize(
    ("files", "quotas"),
    [
        ({"proc/self/cgroup": "0::/pod/job\n", "sys/fs/cgroup/pod/cpu.max": "150000 100000\n"}, [2]),
        ({"sys/fs/cgroup/cpu.max": "max 100000\n"}, []),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n"}, []),
        (
            {
                "proc/self/cgroup": "3:cpu,cpuacct:/job\n",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "50000\n",
                "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
            },
            [1],
        ),
    ],
)
def test_a_containers_share_of_the_processors_counts(tmp_path, monkeypatch, files, quotas):
    assert cpu_quotas(machine(tmp_path, files)) == quotas
    monkeypatch.setattr(threads, "_quota", lambda: 1)
    assert (threads.count_workers(None), threads.count_workers(5)) == (1, 5)


def test_a_task_queued_by_a_refused_submission_is_waited_for(monkeypatch):
    """At a thread limit the pool raises, but has queued the task, and a thread that falls free runs it."""
    taken, caller = threading.Event(), threading.get_ident()

    def submit(task):
        threading.Thread(target=task).start()
        raise RuntimeError("can't start new thread")

    def work(item):
        if threading.get_ident() == caller:
            assert taken.wait(30)
        else:
            taken.set()
            time.sleep(0.2)
        return item

    monkeypatch.setattr(threads._pool, "submit", submit)
    assert map_tasks(work, range(4), 2) == [0, 1, 2, 3]


def test_a_long_call_runs_in_place_when_no_thread_can_be_had(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert _progress.run_monitored(len, "working", long=True) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="reads POSIX modes")
@pytest.mark.parametrize(("platform", "private"), [("linux", True), ("win32", False)])
def test_a_draft_is_private_unless_the_file_would_inherit_that(tmp_path, monkeypatch, platform, private):
    modes, flushed, mkdir = [], [], os.mkdir
    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(Path, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append(os.fstat(descriptor).st_ino))
    with atomic.replacing(tmp_path / "a.txt") as draft:
        draft.write_text("new")
    assert modes == [0o700 if private else 0o777]
    assert flushed == [(tmp_path / "a.txt").stat().st_ino, tmp_path.stat().st_ino]


def test_too_many_sites_in_space_are_refused_with_the_way_out():
    X = np.random.default_rng(0).random((225_000, 3))
    with pytest.raises(TooLargeError, match=r"GiB.*knots=.*Shepard"):
        ThinPlateSpline(order=3).fit(X, X[:, 0])
