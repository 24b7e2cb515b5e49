"""The subcommands that do one job and end. `station.cli` lists every subcommand."""
