"""What a file looks like: to choose between the forms of a spacecraft's frames, and to explain a refusal."""

import re
from typing import NamedTuple

from decoder.tables.cdf import is_cdf

_SAMPLE_BYTES = 2**16
_HEX_LINE = re.compile(
    rb"""^["']?(?:[^|,;\t\n]{0,40}\d:\d\d[^|,;\t\n]{0,20}[|,;\t][ "']*)?"""
    rb"""(?:[0-9A-Fa-f]{2} ?){8,}[ "']*(?:[|,;\t].*)?$"""
)
_TABLE_HEADING = re.compile(
    rb"""(?im)^[ -~\t]{0,500}?\b(time|date|utc|epoch|unix|posix|m?jd)[ -~\t]*[,;\t]"""
)
_PACKED = (b"PK\3\4", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf")


class Guess(NamedTuple):
    format: str | None
    looks_like: str
    advice: str


def _named(name: str, example: str) -> str:
    return f'use a profile with format = "{name}", such as {example}'


_TAPE = Guess("tape", "paper tape", _named("tape", "taiyo"))
_HEX = Guess("hex", "lines of time|hex", _named("kiss", "skcube"))
_KISS = Guess("kiss", "KISS frames", _named("kiss", "skcube"))
_PHASE_3 = Guess("blocks", "AMSAT Phase 3 blocks", _named("blocks", "ao10"))
_CCSDS = Guess("ccsds", "CCSDS space packets", "give their XTCE file, with --xtce or in a profile")
TABLE = Guess("table", "a table", "give measurements to taiyo solve, or to taiyo import with --spacecraft")
CDF = Guess("table", "a CDF file", TABLE.advice)
_XML = Guess(None, "XML", "an XTCE file goes after --xtce, or in a profile")
_ORBIT = Guess(None, "an orbit", "give it with --orbit, or post it to the spacecraft's orbits")
_ARCHIVE = Guess(None, "a compressed file or a workbook", "unpack it, or save it as CSV")


def guess(data: bytes) -> Guess | None:
    sample = data[:_SAMPLE_BYTES]
    text = sample.translate(None, b"\0\xef\xbb\xbf\xfe\xff")
    lines = [line for line in text.splitlines()[:100] if line.strip()]
    seven_bits = bytes(byte & 0x7F for byte in sample)
    signs = (
        (_ARCHIVE, sample.startswith(_PACKED)),
        (CDF, is_cdf(sample)),
        (_HEX, 2 * sum(bool(_HEX_LINE.match(line)) for line in lines) >= max(len(lines), 1)),
        (_TAPE, re.search(rb"\x02[0-9]{6,}[@\r\n]+(?:\[[^\n\x17]{1,100})?\x17", seven_bits)),
        (_PHASE_3, b"HI, THIS IS AMSAT" in seven_bits),
        (_KISS, sample.startswith(b"\xc0") and re.search(rb"\xc0\0[^\xc0]+\xc0", sample)),
        (_CCSDS, _is_packets(sample)),
        (_XML, text.lstrip().startswith(b"<")),
        (_ORBIT, re.search(rb"(?m)^1 [ 0-9A-Z]{5}[A-Z] .*\r?\n2 |^CCSDS_O[EM]M_VERS", text)),
        (TABLE, _TABLE_HEADING.search(b"\n".join(line[:1000] for line in lines))),
    )
    return next((kind for kind, seen in signs if seen), None)


def _is_packets(sample: bytes) -> bool:
    """Headers of version 0 that lead one to the next. Zeros do too, but a packet's flags are seldom 0."""
    at = 0
    for _ in range(4):
        if len(sample) < at + 7 or sample[at] >> 5 or not sample[at + 2] >> 6:
            return 0 < at == len(sample)
        at += int.from_bytes(sample[at + 4 : at + 6]) + 7
    return True
