"""Check the console's JavaScript: `python3 run.py lint` runs this.

Its types are made from the API's own OpenAPI document, so a field that the API lacks is an error.
"""

import filecmp
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from api.app import create_app
from api.context import Context
from store.database import Store

ROOT = Path(__file__).resolve().parent.parent
MODULES = ROOT / "node_modules"
# The files that the console ships, and where in npm's packages each is from.
VENDORED = {
    "uplot.js": "uplot/dist/uPlot.iife.min.js",
    "uplot.css": "uplot/dist/uPlot.min.css",
    "uplot-licence.txt": "uplot/LICENSE",
    "world-atlas-land.json": "world-atlas/land-110m.json",
    "world-atlas-licence.txt": "world-atlas/LICENSE",
}


def run(*command: str | Path) -> None:
    # Node is the one that pip put beside this Python.
    path = os.pathsep.join([str(MODULES / ".bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    if subprocess.run(command, cwd=ROOT, env=os.environ | {"PATH": path}).returncode:
        sys.exit(f"{command[0]} failed")


def main() -> None:
    installed = MODULES / ".package-lock.json"
    if not installed.exists() or installed.stat().st_mtime < (ROOT / "package-lock.json").stat().st_mtime:
        run("npm", "ci")
    for name, source in VENDORED.items():
        if not filecmp.cmp(ROOT / "api/console/vendor" / name, MODULES / source, shallow=False):
            sys.exit(f"api/console/vendor/{name} differs from node_modules/{source}")
    document = MODULES / ".api/openapi.json"
    document.parent.mkdir(exist_ok=True)
    document.write_text(json.dumps(create_app(Context(Store("postgresql://"), threading.Event())).openapi()))
    types = document.with_name("api.d.ts")
    run("openapi-typescript", document, "-o", types, "--root-types", "--root-types-no-schema-prefix")
    run("tsc", "--checkJs")
    run("biome", "ci")


if __name__ == "__main__":
    main()
