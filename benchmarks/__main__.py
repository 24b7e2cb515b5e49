"""python -m benchmarks [--write] [NAME...]: measure, and with --write put the table in the docs."""

import importlib
import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

NAMES = ("decoding", "packets", "importing", "solving", "workers", "planning", "serving", "live")
PAGE = Path(__file__).resolve().parent.parent / "docs/performance.md"


def main(arguments: list[str]) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    names = [name for name in arguments if name != "--write"]
    if set(names) - set(NAMES) or (names and "--write" in arguments):
        sys.exit(f"{__doc__}\nThe names are {', '.join(NAMES)}. --write needs them all.")
    table = ["| what | target | measured |", "|---|---|---|"]
    print(*table, sep="\n")
    for name in names or NAMES:
        # A new process for each, so that none inherits another's memory or warm caches.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            for row in pool.submit(importlib.import_module(f"benchmarks.{name}").measure).result():
                table.append(f"| {' | '.join(row)} |")
                print(table[-1], flush=True)
    if "--write" in arguments:
        PAGE.write_text(
            re.sub(r"(?m)^\| what \|.*\n(\|.*\n)*", lambda _: "\n".join(table) + "\n", PAGE.read_text())
        )


if __name__ == "__main__":
    main(sys.argv[1:])
