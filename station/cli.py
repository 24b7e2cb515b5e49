"""The `taiyo` command. It imports only the subcommand that is run, so each process holds what it needs."""

import atexit
import gc
import os
import pkgutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from decoder.errors import InputError
from decoder.text import check_digits
from station.printing import guard_streams, one_line

_ARCHIVE, _ROLES = "The archive", "Roles of serve, to run apart"
# Each subcommand's function or group, within `station`; its panel in the help; and its line there.
_SUBCOMMANDS = {
    "import": ("commands.archive:import_tapes", _ARCHIVE, "Store and solve tapes from files."),
    "reprocess": ("commands.archive:reprocess", _ARCHIVE, "Decode and solve stored tapes again."),
    "backup": ("commands.archive:backup", _ARCHIVE, "Write everything stored to one archive."),
    "restore": ("commands.archive:restore", _ARCHIVE, "Load a backup into an empty station."),
    "decode": ("commands.decode:decode", None, "Read a capture: its frames, measurements and damage."),
    "demo": ("demo.run:demo", None, "Start a station with a simulated satellite."),
    "passes": ("commands.passes:passes", None, "List the passes that rise above the station's mask."),
    "plan": ("commands.plan:plan", None, "Plan magnetic control and print the command texts."),
    "plot": ("commands.plot:plot", None, "Plot a revolution, the axis, the spin or a plan."),
    "predict": ("commands.predict:predict", None, "Predict the sensors' readings for an attitude."),
    "profile": ("commands.profile:profile", None, "Work on a spacecraft's profile."),
    "serve": ("supervisor:serve", None, "Run the whole station: lines, store, worker, API, console."),
    "migrate": ("roles:migrate", _ROLES, "Bring the database and the shared settings up to date."),
    "ingest": ("roles:ingest", _ROLES, "Record the lines, and send approved commands."),
    "api": ("roles:api", _ROLES, "Serve the REST API and the console."),
    "worker": ("worker:worker", _ROLES, "Solve attitudes. Run as many as there are cores."),
    "relay": ("roles:relay", _ROLES, "Publish the events to an MQTT broker."),
    "alive": ("liveness:alive", _ROLES, "Check a role's health, for a container."),
    "simulate": ("commands.simulate:simulate", None, "Punch a simulated tape, or play one onto a line."),
    "solve": ("commands.solve:solve", None, "Find the spin axis of each revolution."),
    "status": ("commands.status:status", None, "Show the lines, attitudes, alarms and work in hand."),
    "token": ("commands.token:token", None, "Create, list and revoke bearer tokens."),
    "trend": ("commands.trend:trend", None, "Summarise past attitudes: drift, moment and spin decay."),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"taiyo {version('taiyo-station')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")


def _options(_version: Annotated[bool, _VERSION] = False) -> None:
    pass


@contextmanager
def _escaping_usage_errors() -> Iterator[None]:
    """They quote the arguments, and Typer prints them through Rich."""
    try:
        yield
    except typer.TyperException as error:
        error.message = one_line(error.message)
        raise


class _Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _escaping_usage_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> object:
        with _escaping_usage_errors():
            return super().invoke(ctx)


def build(loaded: Collection[str] = _SUBCOMMANDS) -> typer.Typer:
    """The subcommands that are not `loaded` are only listed, which imports nothing."""
    app = typer.Typer(
        cls=_Group,
        help="Ground system for spin-stabilised satellites.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for name, (place, panel, summary) in _SUBCOMMANDS.items():
        found = pkgutil.resolve_name(f"station.{place}") if name in loaded else lambda: None
        if isinstance(found, typer.Typer):
            app.add_typer(found, name=name, rich_help_panel=panel, short_help=summary)
        else:
            app.command(name, rich_help_panel=panel, short_help=summary)(found)
    return app


def _load(arguments: list[str]) -> typer.Typer:
    # What is imported lives as long as the process. Searching it for garbage, while it loads and again at
    # the exit, would take a fifth of a short command's time.
    gc.disable()
    app = build([word for word in arguments if not word.startswith("-")][:1])
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    return app


def _check_numbers(arguments: list[str]) -> None:
    for number, argument in enumerate(arguments, 1):
        check_digits(argument, f"argument {number}")
    for name, value in os.environ.items():
        if name.startswith("TAIYO_"):
            check_digits(value, name)


def main() -> None:
    # The fits use small matrices, on which BLAS threads only fight the other workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    guard_streams()
    try:
        _check_numbers(sys.argv[1:])
        _load(sys.argv[1:])(prog_name="taiyo")
    except InputError as error:
        sys.exit(one_line(f"taiyo: {error}"))
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        sys.exit(one_line(f"taiyo: {cause}"))
