"""The console's pictures as files (the paper's GPLOTT)."""

from typing import Literal

from fastapi import APIRouter, Response

from api.context import Code, Id, Span, Station, attachment, gives
from api.plots import Form, stored
from api.work import files

router = APIRouter(tags=["plots"])

_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_IMAGE = gives(*_MEDIA_TYPES.values())


def _file(drawn: bytes, form: Form, name: str) -> Response:
    return Response(drawn, headers=attachment(f"{name}.{form}"), media_type=_MEDIA_TYPES[form])


@router.get("/revolutions/{id}/plots/{kind}", response_class=Response, responses=_IMAGE)
async def plot_revolution(
    station: Station, id: Id, kind: Literal["sensors", "branches"], form: Form = "png"
) -> Response:
    """`sensors`: each channel against its prediction, with residuals. `branches`: the paper's figure 5-5.

    A revolution with no attitude gives a plot that says why.
    """
    drawn = await station.lanes.plots.run(files.plot, form, stored.of_revolution, kind, id)
    return _file(drawn, form, f"{kind}-{id}")


@router.get("/spacecraft/{code}/plots/{kind}", response_class=Response, responses=_IMAGE)
async def plot_history(
    station: Station, code: Code, kind: Literal["history", "spin"], span: Span, form: Form = "png"
) -> Response:
    """`history`: the axis about the orbit normal. `spin`: its decay. Both draw the span's `/trend`."""
    drawn = await station.lanes.plots.run(
        files.plot, form, stored.of_spacecraft, kind, code, span.start, span.end
    )
    return _file(drawn, form, f"{kind}-{code}")


@router.get("/plans/{id}/plot", response_class=Response, responses=_IMAGE)
async def plot_plan(station: Station, id: Id, form: Form = "png") -> Response:
    """The predicted track, and the coil settings that fly it."""
    return _file(await station.lanes.plots.run(files.plot, form, stored.of_plan, id), form, f"plan-{id}")
