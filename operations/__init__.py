"""The flight rules: what to solve and from what, what may be planned and released, and what is an alarm."""
