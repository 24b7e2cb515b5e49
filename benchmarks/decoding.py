"""Decoding a tape, against two CCSDS packet parsers on the same frames: `python benchmarks/decoding.py`.

They cannot read tapes, so they get each frame's words as a binary packet, with the header as a single field.
They only unpack it; we also check the framing, read decimal digits and time each frame. Times are
processor time, since a run takes milliseconds and another process can easily double that on the clock.
"""

import io
import logging
import struct
from collections.abc import Callable
from pathlib import Path
from time import process_time

import numpy as np

from decoder.capture import read_capture
from decoder.formats.tape.punch import punch_tape
from decoder.profile import load_profile

TAPES = Path(__file__).resolve().parent.parent / "tests/data/tapes"
RUNS = 9


def measure() -> list[tuple[str, str, str]]:
    """What, target, measured."""
    profile = load_profile()
    profiles = {profile.code: profile}
    selected = (TAPES / "clean-stored/pass.tape").read_bytes()
    (tape,) = read_capture(selected, profiles, year=1975).tapes
    words = np.random.default_rng(0).integers(0, 256, tape.words.shape, dtype=np.uint8)
    words[:, 5:10] = tape.words[:, 5:10]
    everything = punch_tape(profile, tape.time_ms, words, np.arange(len(words)), mode=4, rev=1, parity=True)
    noisy = (TAPES / "noisy-line/pass.tape").read_bytes()
    return [
        _compare("6 words", "10 times", selected, profiles),
        _compare("32 words", "10 times", everything, profiles),
        _compare("6 words, one frame in 23 damaged", "5 times", noisy, profiles),
    ]


def _compare(what, target, data, profiles):
    (tape,) = read_capture(data, profiles, year=1975).tapes
    words = tape.words[:, list(tape.message.words)]
    packets = b"".join(
        struct.pack(">HHH", 1, 0xC000 | number, words.shape[1] - 1) + row.tobytes()
        for number, row in enumerate(words)
    )
    names = [f"W{word}" for word in tape.message.words]
    readers = [
        lambda: read_capture(data, profiles, year=1975).tapes[0].words[:, tape.message.words[-1]],
        _space_packet_parser(names, packets),
        _ccsdspy(names, packets),
    ]
    for reader in readers:
        assert list(reader()) == words[:, -1].tolist()
    ours, spp, ccsdspy = len(words) / np.median(
        [[_seconds(one) for one in readers] for _ in range(RUNS)], axis=0
    )
    return (
        f"decoding {len(words):,} frames of {what}, against space_packet_parser, median of {RUNS}",
        target,
        f"{ours / spp:.1f} times "
        f"({ours:,.0f} frames/s; space_packet_parser {spp:,.0f}; ccsdspy {ccsdspy:,.0f})",
    )


def _space_packet_parser(names, packets):
    from space_packet_parser import XtcePacketDefinition, ccsds_generator
    from space_packet_parser.xtce.containers import SequenceContainer
    from space_packet_parser.xtce.encodings import IntegerDataEncoding
    from space_packet_parser.xtce.parameter_types import IntegerParameterType
    from space_packet_parser.xtce.parameters import Parameter

    kinds = {
        bits: IntegerParameterType(f"U{bits}", IntegerDataEncoding(bits, "unsigned")) for bits in (8, 48)
    }
    fields = [Parameter("HEADER", kinds[48]), *(Parameter(name, kinds[8]) for name in names)]
    definition = XtcePacketDefinition([SequenceContainer("Frame", fields)], root_container_name="Frame")
    return lambda: [definition.parse_bytes(packet)[names[-1]] for packet in ccsds_generator(packets)]


def _ccsdspy(names, packets):
    # It logs a line when imported.
    logging.disable(logging.INFO)
    try:
        from ccsdspy import FixedLength, PacketField
    finally:
        logging.disable(logging.NOTSET)

    definition = FixedLength([PacketField(name=name, data_type="uint", bit_length=8) for name in names])
    return lambda: definition.load(io.BytesIO(packets))[names[-1]]


def _seconds(run: Callable[[], object]) -> float:
    began = process_time()
    run()
    return process_time() - began


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
