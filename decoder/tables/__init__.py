"""Tables of measurements, as CSV."""
