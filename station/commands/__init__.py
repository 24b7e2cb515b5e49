"""The subcommands of `taiyo`. They import heavy modules only when run, so that the command starts fast."""
