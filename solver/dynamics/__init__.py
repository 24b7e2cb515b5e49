"""How the coils turn the spin axis and change the spin rate."""

from solver.coils import CoilState, Step
from solver.dynamics.flight import SpinState, Track, fly

__all__ = ["CoilState", "SpinState", "Step", "Track", "fly"]
