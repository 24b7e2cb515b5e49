"""`taiyo status`."""

import typer

from decoder.times import format_time
from station import options as o
from station.terminal import JsonOption, print_json, print_table, tally

app = typer.Typer()

# Each table of the summary, and the fields that it shows.
_TABLES = {
    "lines": ("Lines", "name state teletype spooled_bytes detail"),
    "arriving": ("Tapes arriving", "id spacecraft rev frame_count fault_count source reason"),
    "attitudes": (
        "Latest attitudes",
        "spacecraft rev epoch ra_deg dec_deg sigma_deg spin_rpm quality provisional",
    ),
    "alarms": ("Open alarms", "id raised_at message cleared_at acknowledged_by"),
    "failed": ("Solves that keep failing", "id spacecraft rev reason"),
}


@app.command()
def status(
    data_dir: o.DataDir = None, database_url: o.DatabaseUrl = None, as_json: JsonOption = False
) -> None:
    """Show the lines, the latest attitudes, the alarms and the work in hand."""
    from operations.status import summary
    from station import database

    with database.transaction(data_dir, database_url) as db:
        found = summary(db)
    if as_json:
        print_json(found.to_json())
        return
    print(f"Station time  {format_time(found.time)}{'  (set by --clock)' if found.clock_offset_s else ''}")
    print(f"Workers       {found.workers}")
    print(f"Revolutions   {tally(found.revolutions)}")
    print(f"Commands      {tally(found.commands)}\n")
    for key, (title, names) in _TABLES.items():
        if rows := [record.to_json() for record in getattr(found, key)]:
            fields = names.split()
            print_table(
                [f.replace("_", " ") for f in fields], [[row[f] for f in fields] for row in rows], title
            )
