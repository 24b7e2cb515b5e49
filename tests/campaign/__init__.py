"""The fault campaign: `python3 run.py campaign`. docs/deployment.md gives its method."""
