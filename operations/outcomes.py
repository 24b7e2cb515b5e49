"""What follows from a solve: the stored attitude, the checks on it, and the neighbours that it may settle.

A backlog commits several outcomes at once, so what they share is read and checked once for them all.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

from sqlalchemy import Connection

from decoder.times import to_datetime
from operations import limits, verification
from operations.solving import REACH, Outcome, Solved, neighbours_near
from solver.revolutions import evidence, is_too_little
from store import alarms, attitudes, jobs, joint, log, revolutions
from store.attitudes import Attitude
from store.database import Lock, lock
from store.revolutions import Guidance, RevolutionRow, SolveState

# Enough to outlast a worker that was killed twice; a fault in the code fails every time.
MAX_FAILURES = 4

Change = tuple[RevolutionRow, Attitude | None, Attitude | None]  # its own attitude before, and after


def commit(db: Connection, outcomes: Sequence[Outcome]) -> None:
    """Each is of a different revolution."""
    lock(db, Lock.ARCHIVE)
    alarmed = alarms.active_subjects(db, "job")
    # These first, since to retire one attitude can change which others are served.
    for outcome in outcomes:
        if isinstance(outcome.result, str):
            _commit_refusal(db, outcome, alarmed)
    found = {one.revolution.id: (one, one.result) for one in outcomes if isinstance(one.result, Solved)}
    held, changes = attitudes.own_and_current_of(db, list(found)), list[Change]()
    for now in revolutions.find_all(db, list(found)):
        (outcome, solved), (earlier, served) = found[now.id], held[now.id]
        if now.solved_version < outcome.revolution.version:
            _record(db, outcome, now, "solved", alarmed)
            if attitude := _save(db, now, solved, earlier, served):
                changes.append((now, earlier, attitude))
    latest = {attitudes.latest_id(db, code) for code in {now.spacecraft for now, _, _ in changes}}
    for now, _, attitude in changes:
        if attitude and attitude.id in latest:
            task = found[now.id][1].task
            limits.check(db, task.profile, task.orbit.elements(), attitude, may_raise=not now.quiet)
    _tell_neighbours(db, changes)


def _record(
    db: Connection, outcome: Outcome, now: RevolutionRow, state: SolveState, alarmed: Collection[str]
) -> None:
    seen = outcome.revolution
    revolutions.record_solve(
        db,
        seen.id,
        solved_version=seen.version,
        state=state if now.version == seen.version else now.state,
        reason=None if state == "solved" else outcome.result,
        orbit_epoch=outcome.orbit.epoch if outcome.orbit else None,
    )
    if _subject(seen.id) in alarmed:
        alarms.update(db, "job", _subject(seen.id), None)


def _commit_refusal(db: Connection, outcome: Outcome, alarmed: Collection[str]) -> None:
    now = revolutions.find(db, outcome.revolution.id)
    if now is None or now.solved_version >= outcome.revolution.version:
        return
    earlier, served = attitudes.own_and_current(db, now.id)
    # One that never had an attitude alone keeps its joint one, until the next joint fit replaces it.
    kept = served and not earlier and now.frame_count >= served.inputs.frame_count
    if kept and is_too_little(outcome.result) and joint.is_on(db):
        _record(db, outcome, now, "solved", alarmed)
        return
    state: SolveState = "recorded" if outcome.only_recorded else "unsolvable" if outcome.orbit else "waiting"
    _record(db, outcome, now, state, alarmed)
    retire(db, now)


def _save(
    db: Connection, now: RevolutionRow, solved: Solved, earlier: Attitude | None, served: Attitude | None
) -> Attitude | None:
    """Returns the new attitude, if it is to be served."""
    task = solved.task
    unsure = evidence(solved.solution).alternate is not None and not task.provisional
    if unsure and neighbours_near(db, now, task.time_s) != solved.neighbours:
        # A neighbour was finished meanwhile, and could not know that this one would need it.
        jobs.request(db, [now.id], quiet=now.quiet)
    if earlier and _is_same(earlier, solved):
        return None
    if earlier and served and not served.own and earlier.inputs == task.inputs and not task.provisional:
        # Only its neighbours have changed, and the joint fit has a better view of those.
        attitude = attitudes.save_unserved(db, now, solved.solution, task.inputs)
    else:
        if earlier or served:
            attitudes.retire(db, now.id)
        attitude = attitudes.save(db, now, solved.solution, task.inputs, task.provisional)
    if not attitude.provisional:
        verification.verify(db, now, task.profile, task.measurements, attitude)
    return attitude if attitude.current else None


def _is_same(earlier: Attitude, solved: Solved) -> bool:
    task = solved.task
    found = solved.solution.to_json() | {"inputs": task.inputs.to_json(), "provisional": task.provisional}
    return found.items() <= earlier.to_json().items()


def retire(db: Connection, revolution: RevolutionRow) -> None:
    """Leave the revolution with no attitude, and undo what rested on the one that it had."""
    earlier, served = attitudes.own_and_current(db, revolution.id)
    if served:
        was_latest = attitudes.is_latest(db, served)
        for other in joint.request_dependants(db, revolution):
            if attitudes.own_and_current(db, other)[0]:
                attitudes.serve_own(db, other)
        attitudes.retire(db, revolution.id)
        _tell_neighbours(db, [(revolution, earlier, None)])
        verification.forget(db, revolution.id)
        if was_latest and not revolution.quiet:
            limits.check_latest(db, revolution.spacecraft)


def _tell_neighbours(db: Connection, changes: Sequence[Change]) -> None:
    """Where a revolution's evidence has changed, solve again those that cannot choose a branch alone."""

    @cache
    def undecided_about(code: int, day: datetime) -> dict[int, datetime]:
        return attitudes.undecided(db, code, day - REACH, day + timedelta(days=1) + REACH)

    by_quietness = defaultdict[bool, set[int]](set)
    for revolution, *both in changes:
        old, new = (evidence(one) if one and not one.provisional else None for one in both)
        for time in {to_datetime(one.epoch_s) for one in (old, new) if one and old != new}:
            midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
            near = undecided_about(revolution.spacecraft, midnight)
            unsure = {one for one, epoch in near.items() if abs(epoch - time) <= REACH}
            by_quietness[revolution.quiet] |= unsure - {revolution.id}
    for quiet, ids in by_quietness.items():
        jobs.request(db, sorted(ids), quiet=quiet)


def commit_guided(db: Connection, outcome: Outcome, guidance: Guidance, person: str) -> Attitude | None:
    """Make an operator's guidance the revolution's own, with the attitude that it gave."""
    lock(db, Lock.ARCHIVE)
    seen = outcome.revolution
    overtaken = revolutions.get(db, seen.id).version != seen.version
    revolutions.update(db, seen.id, guidance=guidance)
    # A new version, so that a worker still solving with the old guidance cannot overwrite this.
    jobs.request(db, [seen.id])
    commit(db, [replace(outcome, revolution=revolutions.get(db, seen.id))])
    log.add(db, person, "solve", f"revolution {seen.id}", _in_words(seen.rev, guidance), seen.spacecraft)
    if overtaken:
        jobs.request(db, [seen.id])
    return attitudes.current(db, seen.id)


def _in_words(rev: int, guidance: Guidance) -> str:
    parts = [f"rev {rev}", f"method {guidance.method}"]
    for name, axis in (("prior", guidance.prior), ("branch", guidance.branch)):
        if axis:
            parts.append(f"{name} RA {axis.ra_deg:.1f} Dec {axis.dec_deg:.1f}")
    if guidance.exclude:
        parts.append(f"spans left out: {len(guidance.exclude)}")
    return ", ".join(parts) + (f": {guidance.note}" if guidance.note else "")


def record_failure(db: Connection, revolution_id: int, reason: str) -> None:
    """Try again later, or after too many failures give up where people can see it."""
    lock(db, Lock.ARCHIVE)
    if (revolution := revolutions.find(db, revolution_id)) is None or revolution.state != "pending":
        return
    failures = revolution.failures + 1
    state = "pending" if failures < MAX_FAILURES else "failed"
    revolutions.update(db, revolution_id, failures=failures, reason=reason, state=state)
    if state == "pending":
        jobs.retry(db, [revolution_id], delay_s=failures - 1)
    else:
        message = f"solving rev {revolution.rev} failed {failures} times: {reason}"
        alarms.update(db, "job", _subject(revolution_id), message, revolution.spacecraft)


def rescue(db: Connection) -> None:
    """Run again what a dead worker held, and what is pending with no job."""
    lock(db, Lock.ARCHIVE)
    for revolution_id in jobs.drop_stalled(db):
        record_failure(db, revolution_id, "the worker stopped while solving it")
    jobs.replace_lost(db)


def _subject(revolution_id: int) -> str:
    return f"revolution {revolution_id}"
