"""The `taiyo` command. It imports only the subcommand that is run, so each process holds what it needs."""

import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from decoder.errors import InputError

_ARCHIVE, _ROLES = "The archive", "Roles of serve, to run apart"
# Each subcommand's function or group, within `station`, and its panel in the help.
_SUBCOMMANDS = {
    "import": ("commands.archive:import_tapes", _ARCHIVE),
    "reprocess": ("commands.archive:reprocess", _ARCHIVE),
    "backup": ("commands.archive:backup", _ARCHIVE),
    "restore": ("commands.archive:restore", _ARCHIVE),
    "decode": ("commands.decode:decode", None),
    "demo": ("demo.run:demo", None),
    "passes": ("commands.passes:passes", None),
    "plan": ("commands.plan:plan", None),
    "plot": ("commands.plot:plot", None),
    "predict": ("commands.predict:predict", None),
    "profile": ("commands.profile:profile", None),
    "serve": ("supervisor:serve", None),
    "migrate": ("roles:migrate", _ROLES),
    "ingest": ("roles:ingest", _ROLES),
    "api": ("roles:api", _ROLES),
    "worker": ("worker:worker", _ROLES),
    "relay": ("roles:relay", _ROLES),
    "alive": ("liveness:alive", _ROLES),
    "simulate": ("commands.simulate:simulate", None),
    "solve": ("commands.solve:solve", None),
    "status": ("commands.status:status", None),
    "token": ("commands.token:token", None),
    "trend": ("commands.trend:trend", None),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"taiyo {version('taiyo-station')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")


def _options(_version: Annotated[bool, _VERSION] = False) -> None:
    pass


def build(wanted: str = "") -> typer.Typer:
    """With only the subcommand `wanted`, or with all of them if there is none of that name."""
    app = typer.Typer(
        help="Ground system for spin-stabilised satellites.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    if wanted == "--version":
        return app
    for name in [wanted] if wanted in _SUBCOMMANDS else _SUBCOMMANDS:
        place, panel = _SUBCOMMANDS[name]
        found = pkgutil.resolve_name(f"station.{place}")
        if isinstance(found, typer.Typer):
            app.add_typer(found, name=name, rich_help_panel=panel)
        else:
            app.command(name, rich_help_panel=panel)(found)
    return app


def main() -> None:
    # The fits use small matrices, on which BLAS threads only fight the other workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build(*sys.argv[1:2])(prog_name="taiyo")
    except InputError as error:
        sys.exit(f"taiyo: {error}")
    except OSError as error:
        sys.exit(f"taiyo: {error.filename}: {error.strerror}" if error.filename else f"taiyo: {error}")
