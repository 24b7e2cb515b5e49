"""Attitude determination and control: arrays in, results out."""

# Registers the sensors, so that a program that uses any part of the solver can read their profiles and files.
import solver.sensors  # noqa: F401
