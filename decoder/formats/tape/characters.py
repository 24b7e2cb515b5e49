"""The line's characters: 7-bit ASCII, with bit 7 either clear or even parity."""

STX, ETX, ETB = b"\x02", b"\x03", b"\x17"
LINE_END = b"\r\n"

# Tables for `bytes.translate`.
SEVEN_BITS = bytes(code & 0x7F for code in range(256))
EVEN_PARITY = bytes(code | (code.bit_count() & 1) << 7 for code in SEVEN_BITS)
NOT_DIGITS = bytes(code for code in range(256) if code not in b"0123456789")
