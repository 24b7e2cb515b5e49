"""Every format of separate frames on damaged and endless input."""

import copy
import random
import struct
import tracemalloc
from binascii import crc_hqx

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from decoder.events import Fault, Frames, TapeEnd, TapeStart
from decoder.formats import format_named
from decoder.formats.framed.reader import MAX_FAULTS_IN_A_ROW, MAX_TAPE_BYTES, MAX_TAPE_FRAMES
from decoder.profile import parse_profile
from tests.decoder.missions import (
    AO10,
    BULLETIN,
    PACKETS,
    SKCUBE,
    block,
    health,
    hex_line,
    kiss,
    memory,
    packet,
    radio,
)
from tests.decoder.seeded import SEEDED

CHECKED = parse_profile("""
name = "Checked"
code = 1
telemetry = { format = "blocks", options = { length = 12, sync = "EB90", crc = "ccitt", crc_from = 2 } }
""")


def checked(number):
    body = struct.pack(">I", number) + b"\xeb\x90\xeb\x90"
    return b"\xeb\x90" + body + crc_hqx(body, 0xFFFF).to_bytes(2)


# The format, the profile, frame number N, and that frame on the wire.
KINDS = {
    "blocks": ("blocks", AO10, block, lambda number, frame: frame),
    "crc": ("blocks", CHECKED, checked, lambda number, frame: frame),
    "kiss": ("kiss", SKCUBE, lambda number: radio(0xDBC000 + number), lambda number, frame: kiss(frame)),
    "hex": ("hex", SKCUBE, radio, hex_line),
    "ccsds": ("ccsds", PACKETS, health, lambda number, frame: frame),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
FEW = settings(SEEDED, max_examples=40)


def sent(kind, count):
    _, _, frame, on_wire = KINDS[kind]
    return [frame(number) for number in range(count)], [on_wire(n, frame(n)) for n in range(count)]


def reader_of(kind):
    name, profile, _, _ = KINDS[kind]
    return format_named(name).reader({profile.code: profile}, profile.code)


def plain(events):
    """With each frame by itself, since how they are batched does depend on the cuts."""
    listed = []
    for event in events:
        if isinstance(event, Frames):
            listed += [(int(ms), row.tobytes()) for ms, row in zip(event.day_ms, event.words, strict=True)]
        else:
            listed.append(event)
    return listed


def read(kind, *pieces):
    reader = reader_of(kind)
    return plain([event for piece in pieces for event in reader.feed(piece)] + reader.close())


def frames_in(listed):
    return [item[1] for item in listed if isinstance(item, tuple)]


def faults_in(listed):
    return [item for item in listed if isinstance(item, Fault)]


@each_kind
@FEW
@given(seed=st.integers(0, 2**32))
def test_any_damage_reads_alike_whole_and_byte_by_byte(kind, seed):
    chance, (_, wire) = random.Random(seed), sent(kind, 6)
    if kind == "ccsds":
        wire += [memory(7), packet(9, 8, b"foreign"), memory(9), health(10)]
    data = bytearray(b"".join(wire))
    for _ in range(chance.randrange(5)):
        at, copied = chance.randrange(len(data)), chance.choice(wire)[: chance.randrange(20)]
        data[at : at + chance.randrange(9)] = chance.choice(
            [b"", chance.randbytes(chance.randrange(9)), copied]
        )
    whole = read(kind, bytes(data))
    assert read(kind, *(bytes([byte]) for byte in data)) == whole
    assert all(0 <= fault.offset < len(data) for fault in faults_in(whole))


@each_kind
@FEW
@given(data=st.data())
def test_a_lost_byte_costs_the_frames_that_it_touches_and_gives_no_wrong_one(kind, data):
    frames, wire = sent(kind, 6)
    start = len(b"".join(wire[:2]))
    at = start + data.draw(st.integers(0, len(wire[2]) - 1))
    stream = b"".join(wire)
    # KISS has no checksum, and a frame that loses an escape keeps its length.
    assume(kind != "kiss" or stream[at] != 0xDB)
    found = read(kind, stream[:at] + stream[at + 1 :])
    kept = frames_in(found)
    assert set(frames) - {frames[2], frames[3]} <= set(kept) <= set(frames)
    assert kept == frames or any(start - 1 <= fault.offset <= at + 1 for fault in faults_in(found))


@each_kind
@FEW
@given(noise=st.binary(min_size=1, max_size=700))
def test_the_frames_after_noise_are_found(kind, noise):
    frames, wire = sent(kind, 4)
    kept = frames_in(read(kind, noise + b"\n" * (kind == "hex") + b"".join(wire)))
    assert kept[-4:] == frames


@each_kind
def test_a_frame_is_given_out_with_no_bytes_after_it(kind):
    reader = reader_of(kind)
    for frame, on_wire in zip(*sent(kind, 3), strict=True):
        assert frames_in(plain(reader.feed(on_wire))) == [frame]
        reader = copy.deepcopy(reader)


def test_a_block_that_ends_like_the_start_of_another_waits_only_for_a_pause():
    reader, frame = reader_of("blocks"), block(0)[:-1] + b"Q"
    assert (reader.feed(frame), reader.ending) == ([], True)
    assert (frames_in(plain(reader.interrupt(1))), reader.ending) == ([frame], False)


@each_kind
@pytest.mark.parametrize("filling", ["noise", "zeros", "false starts"])
def test_endless_rubbish_takes_bounded_memory_and_few_faults(kind, filling):
    (frame,), (wire,) = sent(kind, 1)
    piece = {
        "noise": random.Random(1).randbytes(2**16),
        "zeros": bytes(2**16),
        "false starts": wire[:5].ljust(512) * 128,
    }
    if filling == "false starts" and kind == "blocks":
        piece[filling] = wire[:5].ljust(256) * 256
    reader = reader_of(kind)
    events = reader.feed(wire)
    tracemalloc.start()
    for _ in range(20):
        events += reader.feed(piece[filling])
        assert reader.look_back_bytes <= 2**16 + 6
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 4 * 2**20
    assert len(faults_in(events)) <= MAX_FAULTS_IN_A_ROW and any(isinstance(one, TapeEnd) for one in events)
    assert frames_in(plain(reader.feed(b"\n" + wire * 2) + reader.close()))[-1] == frame


@pytest.mark.parametrize("kind", ["blocks", "kiss"])
def test_endless_frames_make_tapes_that_can_each_be_read_again(kind):
    data = sent(kind, 1)[1][0] * (MAX_TAPE_FRAMES + 5 if kind == "kiss" else 2100)
    found = read(kind, data)
    starts, ends = ([one.offset for one in found if isinstance(one, kind)] for kind in (TapeStart, TapeEnd))
    assert len(starts) == 2 and all(
        end - start <= MAX_TAPE_BYTES for start, end in zip(starts, ends, strict=True)
    )
    again = frames_in(read(kind, data[starts[1] :]))
    assert len(again) == (5 if kind == "kiss" else 2100 - 2048)


def test_other_blocks_and_other_packets_are_told_from_noise():
    assert faults_in(read("blocks", block(0) + BULLETIN * 2 + block(1))) == []
    assert faults_in(read("blocks", block(0) + b"abc" + block(1))) == [
        Fault(512, "no sync pattern in 3 bytes")
    ]
    found = read("ccsds", health(0) + packet(0x7FF, 0, b"idle") + memory(1) + packet(9, 2, b"x") + memory(3))
    assert frames_in(found) == [health(0), memory(1), memory(3)]
    assert faults_in(found) == [Fault(51, "the XTCE file defines no packet of APID 9 and 13 bytes")]


def test_a_frame_takes_the_time_at_which_its_last_byte_was_heard():
    reader, (first, second, third) = reader_of("kiss"), sent("kiss", 3)[1]
    events = (
        reader.heard_at(1000)
        + reader.feed(first + second[:9])
        + reader.heard_at(2000)
        + reader.feed(second[9:])
    )
    events += reader.heard_at(9_000_000) + reader.feed(third)
    assert [item[0] if isinstance(item, tuple) else type(item) for item in plain(events)] == [
        *(TapeStart, 1000, 2000, TapeEnd),
        *(TapeStart, 9_000_000),
    ]
