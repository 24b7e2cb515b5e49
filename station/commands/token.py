"""`taiyo token`."""

from typing import Annotated, Literal

from typer import Argument, Option, Typer

from station import database
from station.settings import Settings, with_settings
from station.terminal import JsonOption, print_json, print_table
from store import tokens

token = Typer(help="Create, list and revoke bearer tokens.", no_args_is_help=True)


@token.command()
@with_settings()
def create(
    settings: Settings,
    name: Annotated[str, Argument(help="The person or program that will hold it.")],
    role: Annotated[Literal["viewer", "operator", "approver"], Option()] = "viewer",
    expires_in_days: Annotated[float | None, Option(help="By default it never expires.")] = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    with database.transaction(settings, must_exist=False) as db:
        secret = tokens.issue(db, name, role, expires_in_days).secret
    print(secret)


@token.command("list")
@with_settings()
def list_tokens(settings: Settings, as_json: JsonOption = False) -> None:
    """Show who holds a token."""
    with database.transaction(settings) as db:
        found = [one.to_json() for one in tokens.list_all(db)]
    if as_json:
        print_json(found)
    else:
        columns = ["id", "name", "role", "created_at", "created_by", "expires_at", "revoked_at"]
        print_table(columns, [[row[column] for column in columns] for row in found])


@token.command()
@with_settings()
def revoke(
    settings: Settings,
    id_or_name: Annotated[str, Argument(help="One token's id, or a name to revoke all its tokens.")],
) -> None:
    """Make a token useless from its next request on."""
    with database.transaction(settings) as db:
        count = tokens.revoke(db, int(id_or_name) if id_or_name.isdecimal() else id_or_name)
    print(f"Revoked {count} token{'s' * (count != 1)}.")
