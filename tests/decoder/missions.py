"""Synthetic frames in the layouts of AO-10 and skCUBE, and of an invented spacecraft that sends packets."""

import struct

from decoder.capture import read_capture
from decoder.profile import load_profile, with_xtce
from station.commands.values import faults_of, rows_of
from tests.support import ROOT

XTCE = ROOT / "tests/data/packets/xtce.xml"
AO10, SKCUBE, PACKETS = load_profile("ao10"), load_profile("skcube"), with_xtce(None, XTCE)
AX25_HEADER = bytes(byte << 1 for byte in b"CQ    0OM9SAT") + b"\x61\x03\xf0"
BULLETIN = b"K".ljust(512)


def block(second, battery_count=194, orbit=1500, day=2600):
    """A count of 194 is 13.8 V."""
    hour, rest = divmod(second, 3600)
    head = b"Q  HI, THIS IS AMSAT OSCAR 10".ljust(48) + b"%02d:%02d:%02d  %d" % (hour, *divmod(rest, 60), day)
    page = bytearray(128)
    page[0x04], page[0x16], page[0x1C], page[0x48] = battery_count, 149, 130, 20
    page[0x66:0x68] = orbit.to_bytes(2, "little")
    return head.ljust(384) + page


def radio(uptime_s, temperature_c=5):
    frame = bytearray(AX25_HEADER + b"\3" + bytes(40))
    struct.pack_into("<I", frame, 17, uptime_s)
    struct.pack_into("<bb", frame, 39, -3, temperature_c)
    return bytes(frame)


def power(fill=0xC0):
    return AX25_HEADER + b"\5" + bytes([fill]) * 156


def kiss(*frames):
    escaped = (frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") for frame in frames)
    return b"".join(b"\xc0\0" + frame + b"\xc0" for frame in escaped)


def hex_line(second, frame, day="2017-06-23"):
    return (
        f"{day} {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}|{frame.hex().upper()}\n".encode()
    )


def packet(apid, second, body):
    return (
        struct.pack(">HHHHI", 0x800 | apid, 0xC000 | second % 2**14, len(body) + 5, 23109, second * 1000)
        + body
    )


def health(second, mode=1, temperature_count=-40, bus_v=28.5):
    return packet(
        5, second, struct.pack(">H", mode << 13 | temperature_count % 2**13) + struct.pack("<f", bus_v)
    )


def memory(second, dump=b"abc", after=77):
    return packet(6, second, bytes([len(dump)]) + dump + bytes([after]))


def decoded(data, profile):
    """The rows and the faults, as `taiyo decode --parameters` gives them."""
    capture = read_capture(data, {profile.code: profile})
    return list(rows_of(capture, profile)), faults_of(capture)
