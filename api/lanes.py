"""Heavy requests wait in lanes, so that nothing else waits behind them.

A request that waits holds no thread and no connection. A lane serves one at a time, in order of arrival, and
no lane waits for another. Approvals and ordinary queries use none.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar, cast

from starlette.concurrency import run_in_threadpool

from api.work.access import Access, Answer, Job, Rest
from api.work.helper import Busy, Helper
from store.database import Store

MOST_IN_A_LANE = 200  # a minute or two of plots, which is as long as a client will wait
_CROWD = 12  # the most that a console asks for at once
_NICENESS = 5  # a third of the processor's share that the lines and the API get

Place = TypeVar("Place")


@dataclass
class Visit:
    """One request. `check` raises if its token has ended or its client has left."""

    token: str = field(repr=False)
    check: Callable[[], Awaitable[None]]
    # Closed when the answer has been made, which may be long before it has been read.
    held: AsyncExitStack = field(default_factory=AsyncExitStack)


visit: ContextVar[Visit] = ContextVar("visit")


class Lane:
    def __init__(self, name: str) -> None:
        self._name, self._present, self._free = name, 0, asyncio.Lock()

    @contextmanager
    def _place(self) -> Iterator[None]:
        if self._present >= MOST_IN_A_LANE:
            raise Busy(f"{MOST_IN_A_LANE} requests for {self._name} are already in hand; ask again later")
        self._present += 1
        try:
            yield
        finally:
            self._present -= 1

    @asynccontextmanager
    async def _served(self) -> AsyncIterator[None]:
        async with self._free:
            await visit.get().check()
            yield

    async def enter(self) -> None:
        """Wait for a turn that lasts until the request's answer has been made."""
        held = visit.get().held
        held.enter_context(self._place())
        await held.enter_async_context(self._served())


class JobLane(Lane):
    """A lane with a helper process, in which a job takes nothing from the API's interpreter.

    Unless it is `always_apart`, a job runs in a thread while the lane is quiet. That spares a lone request
    the second that the helper takes to start.
    """

    def __init__(self, name: str, store: Store, *, always_apart: bool, niceness: int = _NICENESS) -> None:
        super().__init__(name)
        self._store, self._always_apart, self.helper = store, always_apart, Helper(store, niceness)

    async def run(self, job: Job[Rest, Answer], /, *args: Rest.args, **_: Rest.kwargs) -> Answer:
        await self.enter()
        return await self.run_entered(job, *args)

    async def run_entered(self, job: Callable[..., Answer], *args: object, large: bool = False) -> Answer:
        token = visit.get().token
        if self._always_apart or large or self._present > _CROWD:
            return cast(Answer, await run_in_threadpool(self.helper.call, token, job, *args))
        return await run_in_threadpool(job, Access(self._store, token), *args)

    async def stream(
        self, job: Callable[..., tuple[bytes, Place | None]], *args: object
    ) -> AsyncIterator[bytes]:
        """`job(access, place, *args)` gives a piece and the next place, starting from None.

        Each piece waits its turn, so a slow reader holds up nobody. The first is made before this returns,
        while an error can still be the answer.
        """

        async def make(place: Place | None) -> tuple[bytes, Place | None]:
            async with self._served():
                return await self.run_entered(job, place, *args)

        async def pieces(piece: bytes, place: Place | None) -> AsyncIterator[bytes]:
            yield piece
            while place is not None:
                piece, place = await make(place)
                yield piece

        visit.get().held.enter_context(self._place())
        return pieces(*await make(None))


class Lanes:
    def __init__(self, store: Store) -> None:
        self.plots = JobLane("plots", store, always_apart=True)
        self.exports = JobLane("exports", store, always_apart=True)
        self.raw = JobLane("raw bytes", store, always_apart=False)
        self.views = JobLane("pictures and reports", store, always_apart=False)
        # Apart from the other pictures, since the console asks for twelve at once and the first may be slow.
        self.thinned = JobLane("thinned samples", store, always_apart=False)
        # At full priority, since an upload holds the archive lock, for which the lines wait.
        self.uploads = JobLane("uploads", store, always_apart=False, niceness=0)
        self._named: dict[str, Lane] = {}

    def named(self, name: str) -> Lane:
        """For work that stays in the API's process. The name is ours, never a caller's."""
        if name not in self._named:
            self._named[name] = Lane(name)
        return self._named[name]

    def close(self) -> None:
        for lane in (self.plots, self.exports, self.raw, self.views, self.thinned, self.uploads):
            lane.helper.close()
