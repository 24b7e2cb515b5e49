"""The public name of the tape reader."""

from decoder.formats.tape.tapes import TapeReader

__all__ = ["TapeReader"]
