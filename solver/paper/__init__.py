"""The methods of the 1976 paper: an axis from each point, and their mean over a sensible arc."""
