"""The public names for measurements as CSV."""

from decoder.tables.measurements import read_measurements_csv, write_measurements_csv

__all__ = ["read_measurements_csv", "write_measurements_csv"]
