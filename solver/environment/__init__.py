"""Reference frames, the Sun and the geomagnetic field."""
