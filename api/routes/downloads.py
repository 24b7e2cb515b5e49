"""Attitudes and measurements as files for other programs."""

from collections.abc import AsyncIterator
from itertools import groupby

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse

from api import exports
from api.context import Code, Id, IdFilter, RevFilter, Span, Station, TimeSpan, attachment, gives
from api.exports import Form
from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.tables.measurements import write_measurements_csv
from solver.records import Summary
from store import attitudes, frames, spacecraft
from store.paging import Window

router = APIRouter(tags=["exports"])

MAX_EXPORTED_ATTITUDES = 30_000  # some seven years of Taiyo's revolutions; an export is built in memory
# Small, since writing one holds up the event loop.
_CSV_PAGE = 1000
_MEDIA_TYPES = {"kvn": "text/plain", "xml": "application/xml"}


def _attitudes(station: Station, code: int, span: TimeSpan) -> tuple[Profile, list[Summary]]:
    with station.store.read() as db:
        profile = spacecraft.profile_of(db, code)
        found = attitudes.series(db, code, span.start, span.end, MAX_EXPORTED_ATTITUDES + 1)
    if len(found) > MAX_EXPORTED_ATTITUDES:
        raise InputError(f"an export holds at most {MAX_EXPORTED_ATTITUDES} attitudes; narrow start and end")
    return profile, found


@router.get("/spacecraft/{code}/attitudes.csv", response_class=Response, responses=gives("text/csv"))
def export_attitudes_csv(station: Station, code: Code, span: Span) -> Response:
    with station.heavy:
        text = exports.attitudes_csv(_attitudes(station, code, span)[1])
    return Response(text, headers=attachment(f"attitudes-{code}.csv"), media_type="text/csv")


@router.get(
    "/spacecraft/{code}/attitudes.aem", response_class=Response, responses=gives(*_MEDIA_TYPES.values())
)
def export_aem(station: Station, code: Code, span: Span, form: Form = "kvn") -> Response:
    """A CCSDS Attitude Ephemeris Message of the spin type. Ambiguous attitudes are left out."""
    with station.heavy:
        text = exports.attitudes_aem(*_attitudes(station, code, span), form)
    return Response(text, headers=attachment(f"attitudes-{code}.aem"), media_type=_MEDIA_TYPES[form])


@router.get("/attitudes/{id}/apm", response_class=Response, responses=gives(*_MEDIA_TYPES.values()))
def export_apm(station: Station, id: Id, form: Form = "kvn") -> Response:
    """A CCSDS Attitude Parameter Message of the spin type."""
    with station.store.read() as db:
        attitude = attitudes.get(db, id)
        text = exports.attitude_apm(spacecraft.profile_of(db, attitude.spacecraft), attitude, form)
    return Response(text, headers=attachment(f"attitude-{id}.apm"), media_type=_MEDIA_TYPES[form])


@router.get("/spacecraft/{code}/measurements.csv", response_class=Response, responses=gives("text/csv"))
async def export_measurements_csv(
    station: Station, code: Code, span: Span, revolution_id: IdFilter = None, rev: RevFilter = None
) -> Response:
    """In the form that `taiyo solve` reads."""

    async def fetch(cursor: str | None) -> frames.FramePage:
        window = Window(_CSV_PAGE, cursor)
        return await frames.fetch_page(station.quick, code, window, span.start, span.end, revolution_id, rev)

    async def parts(page: frames.FramePage) -> AsyncIterator[str]:
        yield _csv(page, profile)
        while page.next:
            page = await fetch(page.next)
            yield _csv(page, profile).partition("\n")[2]

    profile = await station.ask(spacecraft.profile_of, code)
    headers = attachment(f"measurements-{code}.csv")
    return StreamingResponse(parts(await fetch(None)), headers=headers, media_type="text/csv")


def _csv(page: frames.FramePage, profile: Profile) -> str:
    measurements, first = page.frames.rows(profile), 0
    groups: list[tuple[int | None, Measurements]] = []
    for rev, run in groupby(page.revs):
        count = len(list(run))
        groups.append((rev, measurements.select(slice(first, first + count))))
        first += count
    return write_measurements_csv(groups or [(0, measurements)])
