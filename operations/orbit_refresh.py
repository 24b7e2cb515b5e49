"""What comes of asking a server for orbits. `station.orbit_fetcher` does the asking.

The rules are CelesTrak's (celestrak.org/usage-policy.php, May 2026), and are kept with any server: ask at
most once in two hours, and after any answer but 200 stop until a person has looked.
"""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection

from decoder.errors import InputError
from operations import orbits as orbit_rules
from solver.orbits.files import read_catalogue
from store import alarms, log, orbit_sources, orbits, spacecraft
from store.orbit_sources import Source, State

SHORTEST_INTERVAL = timedelta(hours=2)


def accept(db: Connection, source: Source, data: bytes, interval: timedelta) -> None:
    """Store what a source gave. One spacecraft's failure does not keep another from its orbit."""
    results, failed = [], False
    try:
        codes = source.spacecraft or _codes_in(db, data)
    except InputError as error:
        codes, results, failed = [], [str(error)], True
    for code in codes:
        try:
            with db.begin_nested():
                added = orbit_rules.add(db, code, data, note=f"from {source.host}")
            news = "a new orbit" if added.new_ids else "nothing new"
            results.append(", but ".join([f"spacecraft {code}: {news}", *added.warnings]))
        except InputError as error:
            results.append(f"spacecraft {code}: {error}")
            failed = True
    _record(db, source, "failed" if failed else "ok", "; ".join(results), interval)


def _codes_in(db: Connection, data: bytes) -> Sequence[int]:
    found, codes = read_catalogue(data), []
    for code, profile in spacecraft.profiles(db).items():
        last = orbits.last_added(db, code, numbered=True)
        number = last.norad_id if last else profile.norad_id
        if number in found.numbers - {None} or any(one.names(number) for one in found.damaged):
            codes.append(code)
    if not codes:
        raise InputError("the answer has no catalogue number of this station's spacecraft")
    return codes


def fail(db: Connection, source: Source, reason: str) -> None:
    """For a try that got no whole answer."""
    _record(db, source, "failed", reason, SHORTEST_INTERVAL)


def stop(db: Connection, source: Source, reason: str) -> None:
    _record(db, source, "stopped", reason, None)


def resume(db: Connection, source_id: int, person: str, note: str | None) -> Source:
    """Ask again as soon as the rules allow."""
    source = orbit_sources.get(db, source_id)
    if source.state != "stopped":
        return source
    log.add(db, person, "resume", _subject(source), note)
    return orbit_sources.record(db, source_id, "failed", source.result or "", SHORTEST_INTERVAL)


def review(db: Connection) -> None:
    """A failure is an alarm for as long as the source is in the configuration."""
    sources = {_subject(source): source for source in orbit_sources.configured(db)}
    for source in sources.values():
        _alarm(db, source)
    for alarm in alarms.active(db):
        if alarm.kind == "orbit_source" and alarm.subject not in sources:
            alarms.update(db, "orbit_source", alarm.subject, None)


def _subject(source: Source) -> str:
    return f"orbit source {source.id}"


def _record(db: Connection, source: Source, state: State, result: str, after: timedelta | None) -> None:
    if state == "stopped":
        # Someone must act now, so it is told even if a passing failure's alarm is still active.
        alarms.update(db, "orbit_source", _subject(source), None)
    _alarm(db, orbit_sources.record(db, source.id, state, result, after))


def _alarm(db: Connection, source: Source) -> None:
    message = None
    if source.state in ("failed", "stopped"):
        message = f"orbits were not refreshed from {source.host}: {source.result}"
    if source.state == "stopped":
        message = f"{message}. It is not asked again until its URL is changed or it is resumed"
    code = source.spacecraft[0] if len(source.spacecraft) == 1 else None
    alarms.update(db, "orbit_source", _subject(source), message, code)
