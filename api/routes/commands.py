"""Plans, and the review of their commands. Every POST here may be retried safely."""

from typing import Annotated

from fastapi import APIRouter, Header, Response

from api import responses as r
from api.context import Approver, Code, CodeFilter, Id, Operator, Paging, Station
from api.requests import Approval, Note, PlanRequest, Resend
from store import commands, planning, plans, spacecraft
from store.database import Json

router = APIRouter(tags=["commands"])


def _note(body: Note | None) -> str | None:
    return body.note if body else None


@router.post(
    "/spacecraft/{code}/plans",
    response_model=r.Plan,
    status_code=201,
    responses={200: {"model": r.Plan, "description": "An earlier try of this request made it."}},
)
def create_plan(
    station: Station,
    person: Operator,
    code: Code,
    body: PlanRequest,
    response: Response,
    idempotency_key: Annotated[str | None, Header(pattern=r"^[!-~]{1,200}$")] = None,
) -> Json:
    """Plan from the newest attitude (the paper's FCONTR), with a draft command for each load.

    The same key gives the same plan. With no key, so does the same request while its plan is live and whole.
    """
    request, is_new = body.model_dump(), False
    with station.heavy, station.store.read() as db:
        plan_id = plans.already_made(db, code, person.name, request, idempotency_key)
        drafted = planning.draft(db, code, request) if plan_id is None else None
    with station.store.begin() as db:
        if drafted:
            plan_id, is_new = plans.add(db, *drafted, person.name, request, idempotency_key)
        response.status_code = 201 if is_new else 200
        assert plan_id is not None
        return plans.get(db, plan_id)


@router.post("/spacecraft/{code}/plans/preview", response_model=r.PlanPreview)
def preview_plan(station: Station, _: Operator, code: Code, body: PlanRequest) -> Json:
    """The plan that this request would make. Nothing is stored, and the serial numbers are not real."""
    with station.heavy, station.store.read() as db:
        profile, plan, _attitude = planning.draft(db, code, body.model_dump())
    return plan.to_json(profile)


@router.get("/spacecraft/{code}/plans", response_model=r.Page[r.Plan])
def list_plans(station: Station, code: Code, window: Paging) -> Json:
    with station.store.read() as db:
        spacecraft.profile_of(db, code)
        return plans.listing(db, code, window)


@router.get("/plans/{id}", response_model=r.Plan)
def read_plan(station: Station, id: Id) -> Json:
    with station.store.read() as db:
        return plans.get(db, id)


@router.post("/plans/{id}/cancel", response_model=r.Plan)
def cancel_plan(station: Station, person: Operator, id: Id, body: Note | None = None) -> Json:
    """Cancel each of its commands that has not begun to go out."""
    with station.store.begin() as db:
        commands.cancel_waiting(db, id, person.name, _note(body))
        return plans.get(db, id)


@router.get("/commands", response_model=r.Page[r.Command])
def list_commands(
    station: Station, window: Paging, code: CodeFilter = None, state: r.CommandState | None = None
) -> Json:
    with station.store.read() as db:
        return commands.listing(db, window, code, state)


@router.get("/commands/{id}", response_model=r.Command)
def read_command(station: Station, id: Id) -> Json:
    with station.store.read() as db:
        return commands.get(db, id)


@router.post("/commands/{id}/approve", response_model=r.Command)
def approve_command(station: Station, person: Approver, id: Id, body: Approval | None = None) -> Json:
    """Release the text to the teletype's line (the paper's ICMTEL). The approver must not be the author."""
    with station.store.begin() as db:
        return commands.approve(db, id, person.name, _note(body), body.sha256 if body else None)


@router.post("/commands/{id}/reject", response_model=r.Command)
def reject_command(station: Station, person: Approver, id: Id, body: Note | None = None) -> Json:
    """Refuse a draft. The plan's later commands are cancelled with it."""
    with station.store.begin() as db:
        return commands.stop(db, id, "rejected", person.name, _note(body))


@router.post("/commands/{id}/cancel", response_model=r.Command)
def cancel_command(station: Station, person: Operator, id: Id, body: Note | None = None) -> Json:
    """Withdraw a draft, approved or uncertain command, and the plan's later ones."""
    with station.store.begin() as db:
        return commands.stop(db, id, "cancelled", person.name, _note(body))


@router.post("/commands/{id}/resend", response_model=r.Command)
def resend_command(station: Station, person: Approver, id: Id, body: Resend) -> Json:
    """Send an uncertain command again, once the station says that it does not have the whole text."""
    with station.store.begin() as db:
        return commands.resend(db, id, person.name, body.attempts, body.note)


@router.post("/commands/{id}/confirm", response_model=r.Command)
def confirm_command(station: Station, person: Approver, id: Id, body: Note | None = None) -> Json:
    """Mark an uncertain command as sent, once the station says that it has the whole text."""
    with station.store.begin() as db:
        return commands.confirm(db, id, person.name, _note(body))
