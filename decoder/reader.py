"""The public name of the tape reader."""

from decoder.formats.tape.reader import TapeReader

__all__ = ["TapeReader"]
