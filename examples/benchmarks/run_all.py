"""Run the benchmarks and write their tables into docs/results.md.

Usage: python examples/benchmarks/run_all.py [NAME ...]
"""

import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

FOLDER = Path(__file__).parent
PAGE = FOLDER.parents[1] / "docs" / "results.md"
SECTION = re.compile(r"<!-- begin (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-learn"))
    return (
        f"Times are from one thread of: {model[1] if model else platform.processor()}, "
        f"{platform.system()}, Python {platform.python_version()}, {libraries}.\n\n"
    )


def output(name: str) -> str:
    if name == "hardware":
        return hardware()
    print(f"Running {name}.py", file=sys.stderr)
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    tables = subprocess.check_output(
        [sys.executable, FOLDER / f"{name}.py"], env=os.environ | settings, encoding="utf-8"
    )
    return f"Command: `python examples/benchmarks/{name}.py`\n\n{tables}"


def main() -> None:
    known = SECTION.findall(PAGE.read_text(encoding="utf-8"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        section = f"<!-- begin {name} -->\n\n{output(name)}<!-- end -->"
        page = PAGE.read_text(encoding="utf-8")
        [old] = (match[0] for match in SECTION.finditer(page) if match[1] == name)
        PAGE.write_text(page.replace(old, section), encoding="utf-8")


if __name__ == "__main__":
    main()
