"""Revolutions and their attitudes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.context import (
    IN_TURN,
    Code,
    Id,
    KnownCode,
    Operator,
    Paging,
    RevFilter,
    Span,
    Station,
    json_response,
)
from api.requests import SolveRequest
from operations import history, joint, outcomes, solving
from solver.records import Trend
from store import attitudes, revolutions, spacecraft
from store.attitudes import Attitude
from store.errors import NotFound
from store.paging import Page
from store.revolutions import Guidance, Revolution, SolveState

router = APIRouter(tags=["attitude"])


@router.get("/spacecraft/{code}/attitudes/latest", response_model=Attitude)
async def read_latest_attitude(station: Station, code: Code) -> Response:
    """The attitude with the latest epoch, which may be provisional."""
    if found := await attitudes.latest_quickly(station.quick, code):
        return json_response(found)
    name = (await station.ask(spacecraft.profile_of, code)).name
    newest = await station.ask(revolutions.newest, code)
    why = f"; rev {newest.rev}: {newest.reason or 'it is being solved'}" if newest else ""
    raise NotFound(f"{name} has no attitude yet{why}")


@router.get("/spacecraft/{code}/attitudes", response_model=Page[Attitude])
def list_attitudes(
    station: Station,
    code: KnownCode,
    window: Paging,
    span: Span,
    rev: RevFilter = None,
    superseded: Annotated[bool, Query(description="Include the solutions that later ones replaced.")] = False,
    own: Annotated[
        bool, Query(description="Each revolution's own solution, in place of the joint fit's.")
    ] = False,
) -> Response:
    """One a revolution, by epoch. `/spacecraft/{code}/revolutions` says why one has none."""
    return station.listed(
        lambda db, part: attitudes.listing(db, code, part, rev, span.start, span.end, superseded, own), window
    )


@router.get("/attitudes/{id}")
def read_attitude(station: Station, id: Id) -> Attitude:
    return station.read(attitudes.get, id)


@router.get("/spacecraft/{code}/trend", response_model=Trend)
async def read_trend(station: Station, code: Code, span: Span) -> Response:
    """The axis about the orbit normal, its drift and the spin's decay, from up to 2,000 attitudes."""
    return await station.view(history.trend, code, span.start, span.end)


@router.get("/spacecraft/{code}/revolutions")
def list_revolutions(
    station: Station, code: KnownCode, window: Paging, rev: RevFilter = None, state: SolveState | None = None
) -> Page[Revolution]:
    return station.read(revolutions.listing, window, code, rev, state)


@router.get("/revolutions/{id}")
def read_revolution(station: Station, id: Id) -> Revolution:
    return station.read(revolutions.describe, id)


@router.get("/revolutions/{id}/review", response_model=history.Review)
async def review_revolution(station: Station, id: Id) -> Response:
    """Each channel against its prediction, and both branches of the point-by-point solutions."""
    return await station.view(history.of_revolution, id)


@router.post("/revolutions/{id}/solve", dependencies=IN_TURN)
def solve_revolution(
    station: Station, person: Operator, id: Id, body: SolveRequest | None = None
) -> Attitude:
    """Solve now, with a method, a prior, a branch or spans to leave out. The earlier solution is kept.

    A revolution with too little data alone gets its attitude from the fit across revolutions.
    Guidance that gives no attitude is refused, and changes nothing.
    """
    given = body.model_dump(exclude_defaults=True) if body else {}
    guidance = Guidance(**given, by=person.name if given else None)
    outcome = station.read(solving.attempt, station.read(revolutions.get, id), guidance)
    if isinstance(outcome.result, str):
        result = station.read(joint.attempt_guided, outcome, guidance)
        return station.write(joint.commit_guided, outcome, guidance, person.name, result)
    attitude = station.write(outcomes.commit_guided, outcome, guidance, person.name)
    assert attitude
    return attitude
