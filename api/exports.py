"""Attitudes as CCSDS attitude messages of the spin type (504.0-B-2) and as CSV."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import Literal

import ccsds_ndm as ndm  # type: ignore[import-untyped]

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.tables.measurements import spreadsheet_safe
from decoder.times import format_time
from solver.records import Summary

Form = Literal["kvn", "xml"]

_FRAMES = {"ref_frame_a": "EME2000", "ref_frame_b": "SC_BODY_1"}
_XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
_DEG_S_PER_RPM = 6.0
_NO_PHASE = "Spin phase is not measured: SPIN_ANGLE is 0 as a placeholder."
_NO_RATE = "Spin rate is not measured here: SPIN_ANGLE_VEL is 0 as a placeholder."

_COLUMNS = (
    "spacecraft",
    "rev",
    "epoch",
    "ra_deg",
    "dec_deg",
    "sigma_deg",
    "spin_rpm",
    "method",
    "quality",
    "provisional",
    "from_normal_deg",
    "ra_of_date_deg",
    "dec_of_date_deg",
    "alternate_ra_deg",
    "alternate_dec_deg",
    "warnings",
)


def attitudes_aem(profile: Profile, attitudes: Sequence[Summary], form: Form = "kvn") -> str:
    """An Attitude Ephemeris Message, in time order.

    The format has no place for a second candidate, so ambiguous attitudes are left out and named in
    comments. Those with no spin rate go in segments of their own, which say so.
    """
    _check_form(form)
    by_epoch = {a.epoch: a for a in attitudes if a.quality != "ambiguous"}
    if not by_epoch:
        reason = "every attitude is ambiguous; choose a branch first" if attitudes else "there is no attitude"
        raise InputError(f"nothing to export: {reason}")
    left_out = [f"Left out as ambiguous: {_label(a)}." for a in attitudes if a.quality == "ambiguous"]
    ordered = [by_epoch[epoch] for epoch in sorted(by_epoch)]
    segments = [_segment(profile, list(run)) for _, run in groupby(ordered, lambda a: a.spin_rpm is None)]
    return _written(ndm.Aem(_header(profile, left_out), segments), form)


def attitude_apm(profile: Profile, attitude: Summary, form: Form = "kvn") -> str:
    """An Attitude Parameter Message. An ambiguous attitude is refused."""
    _check_form(form)
    if attitude.quality == "ambiguous":
        raise InputError(f"the attitude of {_label(attitude)} is ambiguous; choose a branch first")
    alpha, delta, angle, rate = _spin_values(attitude)
    spin = ndm.SpinState(
        **_FRAMES,
        spin_alpha=alpha,
        spin_delta=delta,
        spin_angle=angle,
        spin_angle_vel=rate,
        nutation=None,
        nutation_per=None,
        nutation_phase=None,
        momentum_alpha=None,
        momentum_delta=None,
        nutation_vel=None,
        comment=[*_placeholders(attitude), _standing(attitude)],
    )
    metadata = ndm.ApmMetadata(*_identity(profile), time_system="UTC")
    segment = ndm.ApmSegment(metadata, ndm.ApmData(_epoch(attitude), spin=[spin]))
    text = _written(ndm.Apm(_header(profile, []), segment), form)
    # The library brackets the KVN metadata as in an AEM, which strict readers of an APM reject.
    return "".join(line for line in text.splitlines(True) if line.strip() not in ("META_START", "META_STOP"))


def attitudes_csv(attitudes: Sequence[Summary]) -> str:
    """One row an attitude, ambiguous ones included. No text cell can be taken for a formula."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(_COLUMNS)
    for attitude in attitudes:
        row = attitude.to_json() | {
            "provisional": attitude.provisional,
            "warnings": " | ".join(attitude.warnings),
        }
        if other := attitude.alternate:
            row |= {"alternate_ra_deg": other.ra_deg, "alternate_dec_deg": other.dec_deg}
        writer.writerow(_cell(row.get(column)) for column in _COLUMNS)
    return out.getvalue()


def _written(message: ndm.Aem | ndm.Apm, form: Form) -> str:
    """The standard requires the root tag to declare the xsi namespace, which the library leaves out."""
    text = str(message.to_str(form))
    return re.sub(r"<(aem|apm) ", rf"<\1 {_XSI} ", text, count=1) if form == "xml" else text


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return spreadsheet_safe(value) if isinstance(value, str) else value


def _segment(profile: Profile, run: Sequence[Summary]) -> ndm.AemSegment:
    metadata = ndm.AemMetadata(
        *_identity(profile),
        **_FRAMES,
        start_time=_epoch(run[0]),
        stop_time=_epoch(run[-1]),
        time_system="UTC",
        attitude_type="SPIN",
    )
    comments = [
        *_placeholders(run[0]),
        f"The expected error of the axis is at most {max(a.sigma_deg for a in run):.3g} deg rms.",
        *(_standing(a) for a in run if a.quality != "good" or a.provisional),
    ]
    states = [ndm.AttitudeState(_epoch(a), _spin_values(a)) for a in run]
    return ndm.AemSegment(metadata, ndm.AemData(states, attitude_type="SPIN", comment=comments))


def _spin_values(attitude: Summary) -> list[float]:
    rate_deg_s = (attitude.spin_rpm or 0.0) * _DEG_S_PER_RPM
    return [round(attitude.ra_deg, 6) % 360, round(attitude.dec_deg, 6), 0.0, round(rate_deg_s, 6)]


def _placeholders(attitude: Summary) -> list[str]:
    return [_NO_PHASE, _NO_RATE] if attitude.spin_rpm is None else [_NO_PHASE]


def _standing(attitude: Summary) -> str:
    quality = attitude.quality + (", provisional" if attitude.provisional else "")
    return f"Quality of {_label(attitude)}: {quality}; expected error {attitude.sigma_deg:.3g} deg rms."


def _label(attitude: Summary) -> str:
    return _epoch(attitude) if attitude.rev is None else f"rev {attitude.rev} at {_epoch(attitude)}"


def _epoch(attitude: Summary) -> str:
    return format_time(attitude.epoch).removesuffix("Z")


def _header(profile: Profile, comments: list[str]) -> ndm.AdmHeader:
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    return ndm.AdmHeader(
        now, _plain(profile.station.name if profile.station.given else "").upper(), comment=comments
    )


def _identity(profile: Profile) -> tuple[str, str]:
    return _plain(profile.name).upper(), _plain(profile.object_id or "")


def _plain(text: str) -> str:
    """One line of ASCII with nothing that KVN or XML gives a meaning to."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    words = "".join(c if c.isalnum() or c in "-_./()+" else " " for c in letters).split()
    return " ".join(words)[:80].strip() or "UNKNOWN"


def _check_form(form: str) -> None:
    if form not in ("kvn", "xml"):
        raise InputError(f"the form must be kvn or xml, not {form[:20]!r}")
