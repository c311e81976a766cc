"""Threads, progress, Ctrl-C and memory limits."""

import _thread
import io
import signal
import sys
import threading
import time

import numpy as np
import pytest
from strewn import ThinPlateSpline, TooLargeError
from strewn._base import progress as _progress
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
    ],
    ids=["cgroup 2", "cgroup 1", "ulimit"],
)
def test_a_containers_limit_counts(tmp_path, files):
    for name, text in {"proc/meminfo": "MemAvailable:  9999 kB\n", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_bytes(tmp_path) == 3000


def test_too_many_sites_in_space_are_refused_with_the_way_out():
    X = np.random.default_rng(0).random((225_000, 3))
    with pytest.raises(TooLargeError, match=r"GiB.*knots=.*Shepard"):
        ThinPlateSpline().fit(X, X[:, 0])
