"""`taiyo simulate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from decoder.errors import InputError
from decoder.times import format_time, parse_time
from ingest.ports import LineSpec
from solver.dynamics import CoilState, SpinState
from solver.orbits.orbit import nearest_orbit
from solver.simulation import simulate_tape
from station import player
from station.file_inputs import load_spacecraft
from station.terminal import JsonOption, OrbitOption, ProfileOption, parse_direction, print_json, warn

simulate = Typer(help="Punch a simulated tape, or play any tape onto a line.", no_args_is_help=True)


@simulate.command()
def punch(
    output: Annotated[Path, Argument(help="The tape to write.")],
    orbit: OrbitOption,
    axis: Annotated[str, Option(help="RA,DEC of the spin axis at the start, J2000.")],
    at: Annotated[str | None, Option(help="The first frame's time. Default: the orbit's epoch.")] = None,
    spin_rpm: Annotated[float | None, Option(min=0.5, max=1000, help="Default: the profile's.")] = None,
    rev: Annotated[int, Option(min=0, max=9999)] = 1,
    mode: Annotated[int, Option(min=1, max=4, help="1 and 2 are real time; 3 and 4 stored.")] = 3,
    minutes: Annotated[float | None, Option(help="Default: one orbit if stored, 10 in real time.")] = None,
    skip: Annotated[int, Option(min=1, max=99, help="Punch one frame in this many.")] = 1,
    mac: Annotated[int, Option(min=-1, max=1, help="The MAC coil's setting.")] = 0,
    kp: Annotated[int, Option(min=-127, max=127, help="The KP coil's level.")] = 0,
    rough: Annotated[
        bool, Option("--rough", help="Add the biases and wild points that the paper reports.")
    ] = False,
    parity: Annotated[bool, Option("--parity", help="Punch even parity.")] = False,
    seed: int = 0,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """Punch a tape for an orbit and an attitude, and print the true axis."""
    craft, sets, warnings = load_spacecraft(profile, orbit)
    warn(*warnings)
    at_s = parse_time(at) if at else max(one.epoch_s for one in sets)
    start = SpinState(at_s, *parse_direction(axis, "--axis"), spin_rpm or craft.body.spin_rpm)
    tape = simulate_tape(
        nearest_orbit(sets, at_s),
        craft,
        start,
        rev=rev,
        duration_s=None if minutes is None else minutes * 60,
        mode=mode,
        skip=skip,
        coils=CoilState(mac=mac, kp=kp),
        rough=rough,
        seed=seed,
        parity=parity,
    )
    output.write_bytes(tape.data)
    count = len(tape.truth.time_s)
    truth = [asdict(tape.truth.state(index)) for index in (0, count // 2, count - 1)]
    truth = [{"time": format_time(state.pop("time_s")), **state} for state in truth]
    if as_json:
        print_json({"frame_count": count, "truth": truth})
        return
    print(f"Punched {count} frames, {len(tape.data)} bytes. The true axis:")
    for state in truth:
        print(f"  {state['time']}  RA {state['ra_deg']:.4f}  Dec {state['dec_deg']:.4f}")


@simulate.command()
def play(
    tapes: Annotated[list[Path], Argument(help="Tapes to send, one after another.")],
    line: Annotated[str | None, Option(help="Write to this device or URL.")] = None,
    pty: Annotated[
        Path | None, Option(help="Make a pty with this link to it, and wait for a reader.")
    ] = None,
    listen: Annotated[
        int | None, Option(min=0, max=65535, help="Wait for a reader on this loopback port.")
    ] = None,
    baud: Annotated[int, Option(min=1)] = 200,
    framing: str = "8N1",
) -> None:
    """Play tapes onto a line at its own pace."""
    if sum(choice is not None for choice in (line, pty, listen)) != 1:
        raise InputError("give one of --line, --pty and --listen")
    data = b"".join(tape.read_bytes() for tape in tapes)
    spec = LineSpec.parse(line or "far-end", baud, framing)
    if pty is not None:
        target = player.onto_pty(pty, warn)
    else:
        target = player.onto_port(spec) if listen is None else player.onto_socket(listen, warn)
    with target as write:
        warn(f"playing {len(data)} bytes, which takes {len(data) / spec.chars_per_s:.0f} s")
        player.play(write, data, spec.chars_per_s)
