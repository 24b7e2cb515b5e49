"""The console's pictures as files (the paper's GPLOTT)."""

from typing import Literal

from fastapi import APIRouter, Response

from api.context import Code, Id, Span, Station, attachment, gives
from api.plots import Form, Picture, stored

router = APIRouter(tags=["plots"])

_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_IMAGE = gives(*_MEDIA_TYPES.values())


def _file(picture: Picture, form: Form, name: str) -> Response:
    # Matplotlib costs a second and tens of megabytes, which a station that never plots should not pay.
    from api.plots.render import render

    headers = attachment(f"{name}.{form}")
    return Response(render(picture, form), headers=headers, media_type=_MEDIA_TYPES[form])


@router.get("/revolutions/{id}/plots/{kind}", response_class=Response, responses=_IMAGE)
def plot_revolution(
    station: Station, id: Id, kind: Literal["sensors", "branches"], form: Form = "png"
) -> Response:
    """`sensors`: each channel against its prediction, with residuals. `branches`: the paper's figure 5-5.

    A revolution with no attitude gives a plot that says why.
    """
    with station.heavy:
        return _file(station.read(stored.of_revolution, kind, id), form, f"{kind}-{id}")


@router.get("/spacecraft/{code}/plots/{kind}", response_class=Response, responses=_IMAGE)
def plot_history(
    station: Station, code: Code, kind: Literal["history", "spin"], span: Span, form: Form = "png"
) -> Response:
    """`history`: the axis about the orbit normal. `spin`: its decay. Both draw the span's `/trend`."""
    with station.heavy:
        picture = station.read(stored.of_spacecraft, kind, code, span.start, span.end)
        return _file(picture, form, f"{kind}-{code}")


@router.get("/plans/{id}/plot", response_class=Response, responses=_IMAGE)
def plot_plan(station: Station, id: Id, form: Form = "png") -> Response:
    """The predicted track, and the coil settings that fly it."""
    with station.heavy:
        return _file(station.read(stored.of_plan, id), form, f"plan-{id}")
