"""Formats whose frames each stand alone, with no tape around them (docs/formats.md).

A format's splitter cuts bytes into frames. `reader` then dates them, and gathers them into tapes.
"""
