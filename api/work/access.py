"""The store, as one caller may use it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Concatenate, ParamSpec, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from store import tokens
from store.database import Store

Rest = ParamSpec("Rest")
Answer = TypeVar("Answer")
Task = Callable[Concatenate[Connection, Rest], Answer]


@dataclass(frozen=True)
class Access:
    store: Store
    token: str = field(repr=False)

    def read(self, query: Task[Rest, Answer], /, *args: Rest.args, **named: Rest.kwargs) -> Answer:
        with self.store.read() as db:
            return query(db, *args, **named)

    @contextmanager
    def begin(self) -> Iterator[Connection]:
        """A transaction that commits only if the token still holds, however long the request has waited."""
        with self.store.begin() as db:
            yield db
            tokens.hold_until_commit(db, self.token)


Job = Callable[Concatenate[Access, Rest], Answer]


def as_json(access: Access, query: Callable[..., BaseModel], *args: object) -> bytes:
    """A large answer takes as long to write out as to work out, so that is part of the job."""
    return access.read(query, *args).model_dump_json(by_alias=True).encode()
