"""`taiyo token`."""

from typing import Annotated, Literal

import typer

from station import options as o
from station.terminal import JsonOption, print_json, print_table

app = typer.Typer()
token = typer.Typer(help="Create, list and revoke bearer tokens.", no_args_is_help=True)
app.add_typer(token, name="token")


@token.command()
def create(
    name: Annotated[str, typer.Argument(help="The person or program that will hold it.")],
    role: Annotated[Literal["viewer", "operator", "approver"], typer.Option()] = "viewer",
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    from station import database
    from store import tokens

    with database.transaction(data_dir, database_url, must_exist=False) as db:
        secret = tokens.create(db, name, role)
    print(secret)


@token.command("list")
def list_tokens(
    data_dir: o.DataDir = None, database_url: o.DatabaseUrl = None, as_json: JsonOption = False
) -> None:
    """Show who holds a token."""
    from station import database
    from store import tokens

    with database.transaction(data_dir, database_url) as db:
        found = [one.to_json() for one in tokens.list_all(db)]
    if as_json:
        print_json(found)
    else:
        columns = ["id", "name", "role", "created_at", "revoked_at"]
        print_table(columns, [[row[column] for column in columns] for row in found])


@token.command()
def revoke(
    id_or_name: Annotated[str, typer.Argument(help="One token's id, or a name to revoke all its tokens.")],
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
) -> None:
    """Make a token useless from its next request on."""
    from station import database
    from store import tokens

    with database.transaction(data_dir, database_url) as db:
        count = tokens.revoke(db, int(id_or_name) if id_or_name.isdecimal() else id_or_name)
    print(f"Revoked {count} token{'s' * (count != 1)}.")
