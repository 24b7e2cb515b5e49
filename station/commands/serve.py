"""`taiyo serve`, and each of its roles as a command of its own."""

from collections.abc import Callable
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from station import options as o

if TYPE_CHECKING:
    from station.settings import Settings
    from store.database import Store

app = typer.Typer()
_ROLES = "Roles of serve, to run apart"


@app.command()
def serve(
    data_dir: o.DataDir = None,
    port: o.Port = None,
    host: o.Host = None,
    lines: o.Lines = None,
    line_profiles: o.LineProfiles = None,
    teletype: o.Teletype = None,
    baud: o.Baud = None,
    framing: o.Framing = None,
    database_url: o.DatabaseUrl = None,
    mqtt: o.Mqtt = None,
    mqtt_ca_file: o.MqttCaFile = None,
    profiles: o.Profiles = None,
    clock: o.Clock = None,
    allow_self_approval: o.SelfApproval = None,
    workers: Annotated[int | None, typer.Option(help="Solver processes. Default: 1.")] = None,
    api_workers: Annotated[int | None, typer.Option(help="API processes. Default: 1.")] = None,
) -> None:
    """Run the whole station: lines, store, worker, API and console."""
    given = dict(locals())
    from station import process, settings, supervisor

    supervisor.serve(settings.load(**given), process.begin("serve"))


def _run(role: str, main: Callable[["Store", "Settings", Event], None], **given: Any) -> None:
    from station import database, liveness, process, settings

    chosen = settings.load(**given)
    stop = process.begin(role, supervised=chosen.supervised)
    with database.connect(chosen) as store:
        liveness.keep(store.is_up, stop)
        main(store, chosen, stop)


@app.command(rich_help_panel=_ROLES)
def migrate(
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
    profiles: o.Profiles = None,
    clock: o.Clock = None,
    allow_self_approval: o.SelfApproval = None,
) -> None:
    """Bring the database up to date, and set the profiles, clock and approval rule that all roles share."""
    given = dict(locals())
    from station import database, settings

    chosen = settings.load(**given)
    with database.opened(chosen) as store:
        database.configure(store, chosen)
    print("The database is up to date.")


@app.command(rich_help_panel=_ROLES)
def ingest(
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
    lines: o.Lines = None,
    line_profiles: o.LineProfiles = None,
    teletype: o.Teletype = None,
    baud: o.Baud = None,
    framing: o.Framing = None,
) -> None:
    """Record the lines, and send approved commands."""
    given = dict(locals())
    from station.roles import run_ingest

    _run("ingest", run_ingest, **given)


@app.command(rich_help_panel=_ROLES)
def api(
    data_dir: o.DataDir = None, database_url: o.DatabaseUrl = None, host: o.Host = None, port: o.Port = None
) -> None:
    """Serve the REST API and the console."""
    given = dict(locals())
    from station.roles import run_api

    _run("api", run_api, **given)


@app.command(rich_help_panel=_ROLES)
def worker(data_dir: o.DataDir = None, database_url: o.DatabaseUrl = None) -> None:
    """Solve attitudes. Run as many as there are cores."""
    from station.worker import run_worker

    _run("worker", run_worker, data_dir=data_dir, database_url=database_url)


@app.command(rich_help_panel=_ROLES)
def relay(
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
    mqtt: o.Mqtt = None,
    mqtt_ca_file: o.MqttCaFile = None,
) -> None:
    """Publish the events to an MQTT broker."""
    given = dict(locals())
    from station.roles import run_relay

    _run("relay", run_relay, **given)


@app.command(rich_help_panel=_ROLES)
def alive() -> None:
    """For a container's health check: succeed if the role that keeps TAIYO_ALIVE_FILE reaches the store."""
    from station.liveness import check

    check()
