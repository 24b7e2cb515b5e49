"""Attitudes and measurements as files for other programs."""

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse

from api import exports
from api.context import IN_TURN, Code, Id, IdFilter, RevFilter, Span, Station, attachment, gives
from api.exports import Form
from api.work import files
from store import attitudes, frames, spacecraft

router = APIRouter(tags=["exports"])

_MEDIA_TYPES = {"kvn": "text/plain", "xml": "application/xml"}


@router.get("/spacecraft/{code}/attitudes.csv", response_class=Response, responses=gives("text/csv"))
async def export_attitudes_csv(station: Station, code: Code, span: Span) -> Response:
    text = await station.lanes.exports.run(files.attitude_file, code, span.start, span.end, None)
    return Response(text, headers=attachment(f"attitudes-{code}.csv"), media_type="text/csv")


@router.get(
    "/spacecraft/{code}/attitudes.aem", response_class=Response, responses=gives(*_MEDIA_TYPES.values())
)
async def export_aem(station: Station, code: Code, span: Span, form: Form = "kvn") -> Response:
    """A CCSDS Attitude Ephemeris Message of the spin type. Ambiguous attitudes are left out."""
    text = await station.lanes.exports.run(files.attitude_file, code, span.start, span.end, form)
    return Response(text, headers=attachment(f"attitudes-{code}.aem"), media_type=_MEDIA_TYPES[form])


@router.get(
    "/attitudes/{id}/apm",
    dependencies=IN_TURN,
    response_class=Response,
    responses=gives(*_MEDIA_TYPES.values()),
)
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
    chosen = frames.Selection(code, span.start, span.end, revolution_id, rev)
    pieces = await station.lanes.exports.stream(files.measurements_csv, chosen)
    return StreamingResponse(pieces, headers=attachment(f"measurements-{code}.csv"), media_type="text/csv")
