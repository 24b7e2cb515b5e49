"""Reads names of reference tapes, and prints the processor seconds that each takes to solve.

It uses only what the release has too, so that it can time either source.
"""

import sys
import time
from functools import cache
from pathlib import Path

import solver
from benchmarks.accuracy_cases import reference_case

if __name__ == "__main__":
    assert Path(solver.__file__).is_relative_to(Path.cwd()), "the wrong source was imported"
    case_named = cache(reference_case)
    for line in sys.stdin:
        case, start_s = case_named(line.strip()), time.process_time()
        case.solve().to_json()
        print(time.process_time() - start_s, flush=True)
