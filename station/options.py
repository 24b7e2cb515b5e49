"""The options of the commands that run or manage a station. `station.settings` holds their defaults."""

from pathlib import Path
from typing import Annotated

from typer import Option

DataDir = Annotated[
    Path | None, Option(help="Where the spool and the embedded database live. Default: taiyo-data.")
]
DatabaseUrl = Annotated[str | None, Option(help="postgresql://... Default: an embedded PostgreSQL.")]
Host = Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1.")]
Port = Annotated[int | None, Option(help="Default: 8000.")]
Lines = Annotated[
    list[str] | None,
    Option(
        "--line", help="A device, socket://HOST:PORT or rfc2217://HOST:PORT; NAME=URL names it. Repeatable."
    ),
]
LineProfiles = Annotated[
    list[str] | None,
    Option(
        "--line-profile", help="[LINE=]PROFILE: that line, or all, carries its format. Default: paper tape."
    ),
]
Teletype = Annotated[
    str | None, Option(help="The line that commands go out on, or 'none'. Default: the first.")
]
Baud = Annotated[int | None, Option(help="Default: 200.")]
Framing = Annotated[str | None, Option(help="Data bits, parity and stop bits. Default: 8N1.")]
Mqtt = Annotated[
    str | None, Option(help="The broker, as mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST/PREFIX.")
]
MqttCaFile = Annotated[Path | None, Option(help="The authority that signed the broker's certificate.")]
Profiles = Annotated[
    list[str] | None, Option("--profile", help="Add or replace a spacecraft: a bundled name or a TOML file.")
]
Clock = Annotated[
    str | None, Option(help="Start the station's clock at this time, for replays and rehearsals.")
]
SelfApproval = Annotated[
    bool | None, Option("--allow-self-approval", help="Let an author approve, for a one-person station.")
]
Year = Annotated[int | None, Option(min=1900, max=2999, help="The year of the tapes.")]
