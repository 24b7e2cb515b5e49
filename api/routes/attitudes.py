"""Revolutions and their attitudes."""

from typing import Annotated

from fastapi import APIRouter, Query

from api import responses as r
from api.context import Code, Id, Operator, Paging, RevFilter, Span, Station
from api.requests import SolveRequest
from store import attitudes, history, revolutions, solving, spacecraft
from store.database import Json
from store.errors import Conflict, NotFound
from store.paging import Window

router = APIRouter(tags=["attitude"])


@router.get("/spacecraft/{code}/attitudes/latest", response_model=r.Attitude)
async def read_latest_attitude(station: Station, code: Code) -> Json:
    """The attitude with the latest epoch, which may be provisional."""
    if found := await attitudes.latest_quickly(station.quick, code):
        return found
    name = (await station.ask(spacecraft.profile_of, code)).name
    newest = (await station.ask(revolutions.listing, Window(1, newest_first=True), code))["items"]
    why = [f"; rev {one['rev']}: {one['reason'] or 'it is being solved'}" for one in newest]
    raise NotFound(f"{name} has no attitude yet{''.join(why)}")


@router.get("/spacecraft/{code}/attitudes", response_model=r.Page[r.Attitude])
def list_attitudes(
    station: Station,
    code: Code,
    window: Paging,
    span: Span,
    rev: RevFilter = None,
    superseded: Annotated[bool, Query(description="Include the solutions that later ones replaced.")] = False,
) -> Json:
    """One a revolution, by epoch. `/spacecraft/{code}/revolutions` says why one has none."""
    with station.store.read() as db:
        spacecraft.profile_of(db, code)
        return attitudes.listing(db, code, window, rev, span.start, span.end, superseded)


@router.get("/attitudes/{id}", response_model=r.Attitude)
def read_attitude(station: Station, id: Id) -> Json:
    with station.store.read() as db:
        return attitudes.get(db, id)


@router.get("/spacecraft/{code}/trend", response_model=r.Trend)
def read_trend(station: Station, code: Code, span: Span) -> Json:
    """The axis about the orbit normal, its drift and the spin's decay, from up to 2,000 attitudes."""
    with station.heavy, station.store.read() as db:
        return history.trend(db, code, span.start, span.end)


@router.get("/spacecraft/{code}/revolutions", response_model=r.Page[r.Revolution])
def list_revolutions(
    station: Station, code: Code, window: Paging, rev: RevFilter = None, state: r.SolveState | None = None
) -> Json:
    with station.store.read() as db:
        spacecraft.profile_of(db, code)
        return revolutions.listing(db, window, code, rev, state)


@router.get("/revolutions/{id}", response_model=r.Revolution)
def read_revolution(station: Station, id: Id) -> Json:
    with station.store.read() as db:
        return revolutions.describe(db, id)


@router.get("/revolutions/{id}/review", response_model=r.Review)
def review_revolution(station: Station, id: Id) -> Json:
    """Each channel against its prediction, and both branches of the point-by-point solutions."""
    with station.heavy, station.store.read() as db:
        return history.of_revolution(db, id)


@router.post("/revolutions/{id}/solve", response_model=r.Attitude)
def solve_revolution(station: Station, person: Operator, id: Id, body: SolveRequest | None = None) -> Json:
    """Solve now, with a method, a prior, a branch or spans to leave out. The earlier solution is kept.

    Guidance that gives no attitude is refused, and changes nothing.
    """
    guidance = body.model_dump(exclude_defaults=True) if body else {}
    if guidance:
        guidance["by"] = person.name
    with station.heavy, station.store.read() as db:
        outcome = solving.attempt(db, revolutions.get(db, id), guidance)
    if outcome.solution is None:
        raise Conflict(str(outcome.reason))
    with station.store.begin() as db:
        return solving.commit_guided(db, outcome, guidance)
