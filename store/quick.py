"""Running the busiest reads on the event loop.

A token check, the latest attitude and a page of frames are each one indexed query. Handing one to a
thread and to SQLAlchemy costs more than the query does.
"""

import asyncio
from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg.rows import namedtuple_row
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from store.database import Store


class QuickReader:
    def __init__(self, store: Store) -> None:
        self._pool = AsyncConnectionPool(
            store.conninfo,
            kwargs={"autocommit": True},
            configure=store.connector.set_up_async,
            # One idle connection is closed in each such time, since behind a pooler others may need it.
            max_idle=5,
            min_size=0,
            max_size=8,
            open=False,
            timeout=3,
            # Give up early and start afresh with the next request, so that no long back-off builds up.
            reconnect_timeout=1,
        )
        self._unsent: dict[tuple[object, ...], asyncio.Task[list[Any]]] = {}

    async def open(self) -> None:
        await self._pool.open()

    async def close(self) -> None:
        await self._pool.close()

    async def rows(self, sql: str, /, **values: object) -> list[Any]:
        """Named tuples. `sql` is always our own text: what users typed travels only in `values`."""
        # Shielded: a client that leaves in mid-query must not take the connection with it.
        return await asyncio.shield(self._rows_with_retry(sql.encode(), values))

    async def shared_rows(self, sql: str, /, **values: object) -> list[Any]:
        """As `rows`, but callers who ask the same at once share one query, and must not change its rows.

        None joins a query that has begun, so each answer is from after its question.
        """
        key = (sql, *values.items())

        async def ask() -> list[Any]:
            del self._unsent[key]
            return await self._rows_with_retry(sql.encode(), values)

        if key not in self._unsent:
            self._unsent[key] = asyncio.create_task(ask())
        return await asyncio.shield(self._unsent[key])

    async def _rows_with_retry(self, sql: bytes, values: Mapping[str, object]) -> list[Any]:
        try:
            return await self._rows(sql, values)
        except PoolTimeout:
            raise
        except psycopg.OperationalError:
            # The server may have restarted under the pool's idle connections.
            await self._pool.check()
            return await self._rows(sql, values)

    async def _rows(self, sql: bytes, values: Mapping[str, object]) -> list[Any]:
        connection = await self._pool.getconn()
        try:
            cursor = connection.cursor(row_factory=namedtuple_row, binary=True)
            await cursor.execute(sql, values)
            return await cursor.fetchall()
        finally:
            await self._pool.putconn(connection)
