"""Run the fuzzers, each in a process of its own, under caps on memory and time.

Case i of a fuzzer is `case(numpy.random.default_rng(i))`, so `run.py NAME --first i --cases 1` repeats a finding.
"""

import argparse
import faulthandler
import importlib
import os
import re
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE), str(HERE.parent)]

FUZZERS = sorted(path.stem.removeprefix("fuzz_") for path in HERE.glob("fuzz_*.py"))
SECONDS_A_CASE = 30
MEMORY_CAP = 2 << 30
LEAK_CAP = 64 << 20


def resident_bytes():
    return 1024 * int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def run_cases(name, seeds, before_each=lambda seed: None):
    case = importlib.import_module(f"fuzz_{name}").case
    from strewn import StrewnWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StrewnWarning)
        for seed in seeds:
            before_each(seed)
            try:
                case(np.random.default_rng(seed))
            except Exception as failure:
                raise AssertionError(f"fuzzer {name} failed at case {seed}") from failure


def run_capped(name, seeds):
    """AddressSanitizer reserves terabytes of address space, so the cap is on resident memory."""
    sizes = {}

    def watch_memory():
        while resident_bytes() < MEMORY_CAP:
            time.sleep(0.05)
        print(f"fuzzer {name} passed the memory cap", file=sys.stderr, flush=True)
        os._exit(1)

    def before_each(seed):
        faulthandler.dump_traceback_later(SECONDS_A_CASE, exit=True)
        if seed == seeds[len(seeds) // 2]:
            sizes["halfway"] = resident_bytes()

    faulthandler.enable()
    threading.Thread(target=watch_memory, daemon=True).start()
    start = time.process_time()
    run_cases(name, seeds, before_each)
    faulthandler.cancel_dump_traceback_later()
    growth = resident_bytes() - sizes["halfway"]
    print(f"{name}: {len(seeds)} cases, {time.process_time() - start:.0f} s, {growth / 1e6:+.0f} MB in the second half")
    if len(seeds) >= 2000 and growth > LEAK_CAP:
        sys.exit(f"fuzzer {name} leaks")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=FUZZERS)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return run_capped(options.names[0], range(options.first, options.first + options.cases))
    # A small quarantine of freed memory, so that it does not look like a leak.
    environment = {**os.environ, "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=16"}
    command = [sys.executable, __file__, "--child", f"--first={options.first}", f"--cases={options.cases}"]
    failed = [name for name in options.names if subprocess.run([*command, name], env=environment).returncode]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
