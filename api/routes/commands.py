"""Plans, and the review of their commands. Every POST here may be retried safely."""

import time
from typing import Annotated

from fastapi import APIRouter, Header, Response
from starlette.concurrency import run_in_threadpool

from api.context import IN_TURN, Approver, Code, CodeFilter, Id, KnownCode, Noted, Operator, Paging, Station
from api.requests import Approval, PlanRequest, Resend
from operations import commanding, hold, planning, release
from solver.records import PlanPreview
from store import commands, plans
from store.commands import Command, CommandState
from store.paging import Page
from store.plans import Order, Plan

router = APIRouter(tags=["commands"])

_TYPING_STOPS_WITHIN_S = 3.0


@router.post(
    "/spacecraft/{code}/plans",
    status_code=201,
    responses={200: {"model": Plan, "description": "An earlier try of this request made it."}},
)
async def create_plan(
    station: Station,
    person: Operator,
    code: Code,
    body: PlanRequest,
    response: Response,
    idempotency_key: Annotated[str | None, Header(pattern=r"^[!-~]{1,200}$")] = None,
) -> Plan:
    """Plan from the newest attitude (the paper's FCONTR), with a draft command for each load.

    The same key gives the same plan. With no key, so does the same request while its plan is live and whole.
    """
    order = Order.model_validate(body)

    def make() -> tuple[Plan, bool]:
        if known := station.read(planning.already_made, code, person.name, order, idempotency_key):
            return known, False
        made = station.read(planning.draft, code, order)
        return station.write(planning.create, code, person.name, order, idempotency_key, made)

    # A safe plan is for an emergency, and waits for no other.
    await station.lanes.named("safe plans" if order.goal == "safe" else "plans").enter()
    plan, is_new = await run_in_threadpool(make)
    response.status_code = 201 if is_new else 200
    return plan


@router.post("/spacecraft/{code}/plans/preview", dependencies=IN_TURN)
def preview_plan(station: Station, _: Operator, code: Code, body: PlanRequest) -> PlanPreview:
    """The plan that this request would make. Nothing is stored, and the serial numbers are not real."""
    made = station.read(planning.draft, code, Order.model_validate(body))
    return made.plan.record(made.profile)


@router.get("/spacecraft/{code}/plans", response_model=Page[Plan])
def list_plans(station: Station, code: KnownCode, window: Paging) -> Response:
    return station.listed(lambda db, part: plans.listing(db, code, part), window)


@router.get("/plans/{id}")
def read_plan(station: Station, id: Id) -> Plan:
    return station.read(plans.get, id)


@router.post("/plans/{id}/cancel")
def cancel_plan(station: Station, person: Operator, id: Id, note: Noted) -> Plan:
    """Cancel each of its commands that has not begun to go out."""
    station.write(commanding.cancel_plan, id, person.name, note)
    return station.read(plans.get, id)


@router.get("/commands")
def list_commands(
    station: Station, window: Paging, code: CodeFilter = None, state: CommandState | None = None
) -> Page[Command]:
    return station.read(commands.listing, window, code, state)


@router.get("/commands/{id}")
def read_command(station: Station, id: Id) -> Command:
    return station.read(commands.get, id)


@router.get("/commands/{id}/clearance")
def read_clearance(station: Station, id: Id) -> release.Clearance:
    """Whether a waiting or uncertain command may still go, and what has changed since it was drafted."""
    command = station.read(commands.get, id)
    if command.state not in (*commands.WAITING, "uncertain"):
        return release.Clearance(refusal=f"command {id} is {command.state}", waits_for=None, changes=[])
    return station.read(release.why_not, command)


@router.post("/commands/{id}/approve")
def approve_command(station: Station, person: Approver, id: Id, body: Approval | None = None) -> Command:
    """Release the text to the teletype's line (the paper's ICMTEL). The approver must not be the author.

    It is refused if the plan's premises no longer hold.
    """
    return station.write(commanding.approve, id, person.name, **dict(body or ()))


@router.post("/commands/{id}/reject")
def reject_command(station: Station, person: Approver, id: Id, note: Noted) -> Command:
    """Refuse a draft. The plan's later commands are cancelled with it."""
    return station.write(commanding.stop, id, "rejected", person.name, note)


@router.post("/commands/{id}/cancel")
def cancel_command(station: Station, person: Operator, id: Id, note: Noted) -> Command:
    """Withdraw a draft, approved or uncertain command, and the plan's later ones."""
    return station.write(commanding.stop, id, "cancelled", person.name, note)


@router.post("/commands/{id}/resend")
def resend_command(station: Station, person: Approver, id: Id, body: Resend) -> Command:
    """Send an uncertain command again, once the station says that it does not have the whole text."""
    return station.write(commanding.resend, id, person.name, body.attempts, body.note)


@router.post("/commands/{id}/confirm")
def confirm_command(station: Station, person: Approver, id: Id, note: Noted) -> Command:
    """Mark an uncertain command as sent, once the station says that it has the whole text."""
    return station.write(commanding.confirm, id, person.name, note)


@router.post("/commands/{id}/not-uplinked")
def mark_not_uplinked(station: Station, person: Approver, id: Id, note: Noted) -> Command:
    """The text reached the station, but not the spacecraft. The command is cancelled, and its coils freed."""
    return station.write(commanding.not_uplinked, id, person.name, note)


@router.get("/commanding")
def read_commanding(station: Station) -> hold.Commanding:
    return station.read(hold.describe)


@router.post("/commanding/hold")
def hold_commanding(station: Station, person: Operator, note: Noted) -> hold.Commanding:
    """Send nothing until an approver releases the hold. A text that is being typed is cut short."""
    station.write(hold.place, person.name, note)
    deadline_s = time.monotonic() + _TYPING_STOPS_WITHIN_S
    while station.read(commands.find, "sending") and time.monotonic() < deadline_s:
        time.sleep(0.05)
    return station.read(hold.describe)


@router.post("/commanding/release")
def release_commanding(station: Station, person: Approver, note: Noted) -> hold.Commanding:
    station.write(hold.release, person.name, note)
    return station.read(hold.describe)
