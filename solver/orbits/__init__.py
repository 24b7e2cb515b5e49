"""Element sets and their propagation."""
