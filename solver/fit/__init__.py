"""The default method: one robust fit of the axis, its motion and the biases to every sensor."""
