"""Numbers taken out of many frames at once. A frame is a row of bytes."""

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats

Bytes = NDArray[np.uint8]
Unsigned = NDArray[np.uint64]


def unsigned(words: Bytes, start_bit: int, size_bits: int, little_endian: bool = False) -> Unsigned:
    """Bit 0 is the highest of byte 0. A little-endian field has a whole number of bytes."""
    end_bit = start_bit + size_bits
    joined = np.zeros(len(words), np.uint64)
    for byte in range(start_bit // 8, (end_bit + 7) // 8):
        column, shift = words[:, byte].astype(np.uint64), end_bit - 8 * (byte + 1)
        joined |= column << np.uint64(shift) if shift >= 0 else column >> np.uint64(-shift)
    joined &= np.uint64(2**size_bits - 1)
    return joined.byteswap() >> np.uint64(64 - size_bits) if little_endian else joined


def as_number(raw: Unsigned, size_bits: int, kind: str) -> Floats:
    """`kind` is `u` for unsigned, `i` for two's complement or `f` for IEEE 754."""
    if kind == "f":
        with np.errstate(invalid="ignore"):
            values = raw.astype(f"u{size_bits // 8}").view(f"f{size_bits // 8}").astype(np.float64)
        return np.where(np.isfinite(values), values, np.nan)
    if kind == "i":
        spare = 64 - size_bits
        return ((raw << np.uint64(spare)).view(np.int64) >> spare).astype(np.float64)
    return raw.astype(np.float64)


def digits(text: Bytes) -> Floats:
    """Whole numbers in ASCII, with any spaces around them. Bit 7, parity or highlighting, is ignored."""
    text = text & np.uint8(0x7F)
    is_digit = (text >= ord("0")) & (text <= ord("9"))
    values = np.zeros(len(text))
    for column, present in zip(text.T, is_digit.T, strict=True):
        values = np.where(present, values * 10 + column - ord("0"), values)
    runs = is_digit[:, 0] + (is_digit[:, 1:] & ~is_digit[:, :-1]).sum(axis=1)
    return np.where((is_digit | (text == ord(" "))).all(axis=1) & (runs == 1), values, np.nan)
