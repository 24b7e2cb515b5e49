"""Which revolutions one joint fit of a station reads, and which it may change.

The window is bounded, so that the work for a pass does not grow with the archive. Its size is counted in
revolutions that solve alone. Those that do not are worth less each, and need more time to show the axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection

from solver.revolutions import LONGEST_GAP_S
from store import joint
from store.joint import Entry

_CORE = 96.0  # the most that fall due and are fitted together; it bounds the memory at some 200 MB
_CONTEXT = 18.0  # read on each side: a day and a half of a low orbit, beyond which sigma hardly falls
_UNSOLVED = 0.1  # the size of a revolution that has no attitude alone
_FRAMES = 6000  # a revolution with more frames counts for more than one
_LONGEST = timedelta(days=120)  # of the core, and of each side: the Sun then moves a third of its circle
# Of the context. Beyond it a revolution has had a better fit, from a window that was centred on it.
_CHANGED_SHARE = 2 / 3
MOST_DUE = round(_CORE / _UNSOLVED)


@dataclass(frozen=True)
class FitWindow:
    entries: list[Entry]  # in time order
    claimed: list[int]  # the ids of those due, which this fit answers for
    changed: set[int]  # the ids of all whose attitudes it may replace


def window_about(db: Connection, newest: Entry, claim: Callable[[Entry], bool]) -> FitWindow:
    """`newest` is claimed already. Earlier ones that are due join it, for as long as `claim` grants them."""
    entries = [
        one
        for one in joint.around(db, newest, round((_CORE + _CONTEXT) / _UNSOLVED))
        if one is newest or not one.arriving
    ]
    first = last = entries.index(newest)
    claimed, size = [newest.id], _size(newest)
    for k in reversed(range(last)):
        size += _size(entries[k])
        if size > _CORE or newest.first_time - entries[k].first_time > _LONGEST or first - k > _CONTEXT:
            break
        if entries[k].joint_due_at:
            if not claim(entries[k]):
                break
            claimed.append(entries[k].id)
            first = k
    before, changed_before = _context(entries[first], entries[:first][::-1])
    after, changed_after = _context(entries[last], entries[last + 1 :])
    core = entries[first : last + 1]
    # One that is due and not claimed is another fit's, now or later.
    others = {one.id for one in (*core, *changed_before, *changed_after) if not one.joint_due_at}
    return FitWindow([*before[::-1], *core, *after], claimed, others.union(claimed))


def _context(edge: Entry, outward: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Those to read, and those of them to change: all, if nothing lies just beyond."""
    read, changed, size = list[Entry](), list[Entry](), 0.0
    for entry in outward:
        share = max(size / _CONTEXT, abs(entry.first_time - edge.first_time) / _LONGEST)
        if share >= 1:
            apart = abs(entry.first_time - (read[-1] if read else edge).first_time)
            return read, read if apart.total_seconds() > LONGEST_GAP_S else changed
        read.append(entry)
        if share < _CHANGED_SHARE:
            changed.append(entry)
        size += _size(entry)
    return read, read


def _size(entry: Entry) -> float:
    return max(1.0 if entry.has_own_attitude else _UNSOLVED, entry.frame_count / _FRAMES)
