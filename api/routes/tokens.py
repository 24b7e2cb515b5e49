"""Tokens, which only an approver may see or change."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from api.context import Approver, Id, Station
from api.requests import Body, Words
from store import tokens
from store.errors import Conflict
from store.paging import Page

router = APIRouter(prefix="/tokens", tags=["station"])

Days = Annotated[float, Field(ge=0, le=tokens.MAX_DAYS)]


class TokenRequest(Body):
    name: Words
    role: tokens.Role
    expires_in_days: Annotated[Days, Field(gt=0)] | None = Field(None, description="Default: never.")


class Expiry(Body):
    expires_in_days: Days | None = Field(0, description="Null is never. Default: now.")


@router.get("")
def list_tokens(station: Station, _: Approver) -> Page[tokens.Token]:
    return Page(items=station.read(tokens.list_all))


@router.post("", status_code=201)
def create_token(
    station: Station, person: Approver, body: TokenRequest, response: Response
) -> tokens.NewToken:
    """The secret is shown only here. Under the two-person rule, the token counts as yours too."""
    response.headers["Cache-Control"] = "no-store"
    return station.write(tokens.issue, body.name, body.role, body.expires_in_days, person.name)


@router.post("/{id}/expire")
def expire_token(station: Station, person: Approver, id: Id, body: Expiry | None = None) -> tokens.Token:
    """Set or change when it stops working, in real time."""
    if station.read(tokens.id_of, station.access.token) == id:
        raise Conflict("a token cannot change its own expiry; use another, or revoke this one")
    return station.write(tokens.expire, id, body.expires_in_days if body else 0, person.name)


@router.post("/{id}/revoke", status_code=204, response_class=Response)
def revoke_token(station: Station, person: Approver, id: Id) -> None:
    with station.store.begin() as db:
        # First, and not last as for other changes, since a token may revoke itself.
        tokens.hold_until_commit(db, station.access.token)
        tokens.revoke(db, id, person.name)
