"""The years of a file's tapes, and which of their dates not to believe.

A message gives a day of the year and a revolution number, and one wrong digit leaves either well-formed. But
both advance with time, so the sound tapes of one spacecraft lie on a line, and a garbled one lies off it.
"""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

_REV_WRAP = 10_000
_NEIGHBOURS = 4  # enough to outvote two garbled tapes, and near enough for the period to hold
# Periods in days. No orbit is shorter than 85 minutes, and a synchronous one takes a day.
_SHORTEST_PERIOD, _USUAL_PERIOD, _LOW_PERIOD, _LONGEST_PERIOD = 85 / 1440, 2 / 24, 3 / 24, 1.1
# Stored data are from an orbit or two before their pass, and a decaying orbit's period drifts.
_OFF_LINE_DAYS, _DRIFT = 0.25, 0.03
_PAIR_SLACK_DAYS = 1.0  # with no third tape to show the period
# A wrong digit of the hundreds moves a day by 65 or more, even across the new year.
_NEAR_DAYS = 30


class Dated(NamedTuple):
    """`day` is the day of the year with its fraction, so 1.5 is noon on 1 January."""

    spacecraft: int
    rev: int
    day: float


def years(tapes: Sequence[Dated], first_year: int) -> list[int]:
    """A tape in doubt takes its year from a sound one near it, and passes none on."""
    doubted, found = in_doubt(tapes), [first_year] * len(tapes)
    for indices in _by_spacecraft(tapes):
        first = indices[0]
        if first:
            found[first] = found[first - 1] + _years_if_near(tapes[first - 1].day, tapes[first].day)
        last_sound = next((index for index in indices if index not in doubted), first)
        if last_sound != first:
            found[last_sound] = found[first] - _years_to_doubted(tapes[last_sound], tapes[first])
        for index in indices[1:]:
            if index in doubted:
                found[index] = found[last_sound] + _years_to_doubted(tapes[last_sound], tapes[index])
            else:
                found[index] = found[last_sound] + _years_between(tapes[last_sound], tapes[index])
                last_sound = index
    return found


def in_doubt(tapes: Sequence[Dated]) -> set[int]:
    """The tapes whose day and revolution disagree with their neighbours'. With no majority, that is all."""
    doubted = set()
    for indices in _by_spacecraft(tapes):
        for at, index in enumerate(indices if len(indices) > 1 else ()):
            start = max(min(at - _NEIGHBOURS // 2, len(indices) - _NEIGHBOURS - 1), 0)
            near = [tapes[other] for other in indices[start : start + _NEIGHBOURS + 1]]
            if at - start not in _agreeing(near):
                doubted.add(index)
    return doubted


def _by_spacecraft(tapes: Sequence[Dated]) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for index, tape in enumerate(tapes):
        groups.setdefault(tape.spacecraft, []).append(index)
    return list(groups.values())


def _agreeing(tapes: Sequence[Dated]) -> set[int]:
    """Those on the line, through some two of them, that most lie on. Of lines that tie, those on all."""
    best, agreeing = (0, 0.0), set[int]()
    # The widest pair first, since it usually settles the matter.
    pairs = sorted(combinations(range(len(tapes)), 2), key=lambda pair: pair[0] - pair[1])
    for (one, other), year_days in product(pairs, (365, 366)):
        revs = _revs_between(tapes[one], tapes[other])
        days = _days_between(tapes[one], tapes[other], year_days)
        period = min(max(days / revs, _SHORTEST_PERIOD), _LONGEST_PERIOD) if revs else _USUAL_PERIOD
        misfits = {}
        for index, tape in enumerate(tapes):
            due_days = _revs_between(tapes[one], tape) * period
            misfit = abs(_days_between(tapes[one], tape, year_days) - due_days)
            if misfit <= _OFF_LINE_DAYS + _DRIFT * min(abs(due_days), abs(due_days - days)):
                misfits[index] = misfit
        least, most = sorted((revs * _SHORTEST_PERIOD, revs * _LOW_PERIOD))
        if least - _PAIR_SLACK_DAYS <= days <= most + _PAIR_SLACK_DAYS:
            misfits = {other: 0.0} | misfits
        elif other not in misfits or len({tapes[index].rev for index in misfits}) < 3:
            # Any two tapes lie on some line, so two alone must show a low orbit.
            continue
        if len(misfits) == len(tapes):
            return set(misfits)
        score = len(misfits), -round(sum(misfits.values()), 2)
        if score >= best:
            best, agreeing = score, set(misfits) if score > best else agreeing & set(misfits)
    return agreeing


def _revs_between(before: Dated, after: Dated) -> int:
    return (after.rev - before.rev + _REV_WRAP // 2) % _REV_WRAP - _REV_WRAP // 2


def _days_between(before: Dated, after: Dated, year_days: int) -> float:
    return after.day - before.day + year_days * _years_between(before, after)


def _years_between(before: Dated, after: Dated) -> int:
    """The day falls back while the revolution moves on, or the reverse: the new year lies between the two."""
    days, revs = after.day - before.day, _revs_between(before, after)
    if days * revs < 0 and abs(days) > _NEAR_DAYS and 366 - abs(days) <= abs(revs) * _LONGEST_PERIOD:
        return 1 if days < 0 else -1
    return _years_if_near(before.day, after.day)


def _years_if_near(day_before: float, day_after: float) -> int:
    days = day_after - day_before
    return 0 if abs(days) < 365 - _NEAR_DAYS else 1 if days < 0 else -1


def _years_to_doubted(sound: Dated, doubted: Dated) -> int:
    """By the day, at most one digit from that read, that is nearest to where the revolution puts it."""
    if abs((doubted.day - sound.day + 182.5) % 365 - 182.5) < _NEAR_DAYS:
        return _years_if_near(sound.day, doubted.day)
    ahead_days = _revs_between(sound, doubted) * _USUAL_PERIOD
    due = sound.day + (ahead_days if abs(ahead_days) < _NEAR_DAYS else 0)
    read, fraction = divmod(doubted.day, 1)
    digits = f"{int(read):03d}"
    days = [int(f"{digits[:at]}{digit}{digits[at + 1 :]}") for at in range(3) for digit in range(10)]
    likeliest = min(
        (day for day in days if 1 <= day <= 366),
        key=lambda day: abs((day + fraction - due + 182.5) % 365 - 182.5),
    )
    return _years_if_near(sound.day, likeliest)
