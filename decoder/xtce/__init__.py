"""Packets defined in XTCE. space_packet_parser reads the definition.

Packets of a fixed layout are then decoded many at a time, in `layouts`. The library decodes the others.
"""
