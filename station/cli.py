"""The `taiyo` command. Each module of `station.commands` brings its own subcommands."""

import importlib
import io
import os
import pkgutil
import sys

import typer

from decoder.errors import InputError
from station import commands


def build() -> typer.Typer:
    app = typer.Typer(
        help="Ground system for spin-stabilised satellites.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    # The fits use small matrices, on which BLAS threads only fight the other workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build()(prog_name="taiyo")
    except InputError as error:
        sys.exit(f"taiyo: {error}")
    except OSError as error:
        sys.exit(f"taiyo: {error.filename}: {error.strerror}" if error.filename else f"taiyo: {error}")
