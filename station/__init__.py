"""The wiring: the `taiyo` command, settings, the processes, the embedded database and the demo."""
