"""Packets defined in XTCE. space_packet_parser reads the definition.

Most packets are then decoded many at a time, in `layouts`. The library decodes those that need more of XTCE.
"""
