"""`taiyo status`."""

from decoder.times import format_time
from operations.status import summary
from station import database
from station.settings import Settings, with_settings
from station.terminal import JsonOption, print_json, print_table, tally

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


@with_settings()
def status(settings: Settings, as_json: JsonOption = False) -> None:
    """Show the lines, the latest attitudes, the alarms and the work in hand."""
    with database.transaction(settings) as db:
        found = summary(db)
    if as_json:
        print_json(found.to_json())
        return
    print(f"Station time  {format_time(found.time)}{'  (set by --clock)' if found.clock_offset_s else ''}")
    print(f"Workers       {found.workers}")
    if found.failing_notifications:
        print(f"Notifications {found.failing_notifications} failing")
    print(f"Revolutions   {tally(found.revolutions)}")
    if found.hold:
        print(f"Commanding    ON HOLD, by {found.hold.by} since {format_time(found.hold.since)}")
    print(f"Joint fit     {found.joint_pending} waiting")
    print(f"Commands      {tally(found.commands)}\n")
    for key, (title, names) in _TABLES.items():
        if rows := [record.to_json() for record in getattr(found, key)]:
            fields = names.split()
            print_table(
                [f.replace("_", " ") for f in fields], [[row[f] for f in fields] for row in rows], title
            )
