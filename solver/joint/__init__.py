"""One fit across revolutions. docs/joint-fit.md gives the model and its limits."""
