"""Run every benchmark, or those named (such as thin_plate), and rewrite their tables in docs/performance.md."""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs/performance.md"
HEAD = "| Case | Result | Target | Measured |\n|---|---|---|---|\n"


def table(name: str) -> str:
    rows = []
    with subprocess.Popen([sys.executable, HERE / f"bench_{name}.py"], stdout=subprocess.PIPE, text=True) as run:
        for line in run.stdout or ():
            print(line, end="", flush=True)
            if line.startswith("| "):
                rows.append(line)
    if run.returncode:
        sys.exit(f"bench_{name}.py failed")
    return HEAD + "".join(rows)


def write_table(name: str, text: str) -> None:
    place = re.compile(rf"(<!-- bench_{name}\.py -->\n)(?:\|.*\n)*")
    page, found = place.subn(lambda match: match[1] + text, PAGE.read_text(encoding="utf-8"))
    if not found:
        sys.exit(f"{PAGE.name} has no line <!-- bench_{name}.py -->")
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for wanted in sys.argv[1:] or sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py")):
        write_table(wanted, table(wanted))
