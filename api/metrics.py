"""Prometheus metrics. They are read from the store, so any API process gives the same answer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from api.responses import CommandState, SolveState
from decoder.times import parse_time
from store import alarms
from store.database import Json

_LINE = {
    "spooled_bytes": "Bytes received on the line.",
    "held_bytes": "Bytes in memory because the spool cannot be written.",
}
_ATTITUDE = {
    "attitude_sigma_degrees": ("sigma_deg", "The latest attitude's expected error."),
    "axis_from_normal_degrees": ("from_normal_deg", "The latest axis's angle from the orbit normal."),
    "spin_rpm": ("spin_rpm", "The latest spin rate."),
}


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"taiyo_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family


@dataclass
class _Snapshot:
    status: Json
    totals: dict[str, int]
    active_alarms: dict[str, int]

    def collect(self) -> Iterator[Metric]:
        status = self.status
        for name, total in self.totals.items():
            yield GaugeMetricFamily(f"taiyo_{name}", f"The {name} stored.", value=total)
        yield GaugeMetricFamily("taiyo_workers", "Workers that are alive.", value=status["workers"])
        for name, states in (("revolutions", SolveState), ("commands", CommandState)):
            counts = {state: status[name].get(state, 0) for state in get_args(states)}
            yield _gauge(name, f"The {name} in each state.", "state", counts)
        active = {kind: self.active_alarms.get(kind, 0) for kind in get_args(alarms.Kind)}
        yield _gauge("alarms_active", "Alarms whose condition still holds.", "kind", active)
        lines = {line["name"]: line for line in status["lines"]}
        is_up = {name: line["state"] == "up" for name, line in lines.items()}
        yield _gauge("line_up", "Whether the line is open.", "line", is_up)
        for key, meaning in _LINE.items():
            yield _gauge(f"line_{key}", meaning, "line", {name: line[key] for name, line in lines.items()})
        latest = {str(attitude["spacecraft"]): attitude for attitude in status["attitudes"]}
        for name, (key, meaning) in _ATTITUDE.items():
            yield _gauge(
                name, meaning, "spacecraft", {c: a[key] for c, a in latest.items() if a[key] is not None}
            )
        ages_s = {code: parse_time(status["time"]) - parse_time(a["epoch"]) for code, a in latest.items()}
        yield _gauge(
            "attitude_age_seconds", "The latest attitude's age by the station's clock.", "spacecraft", ages_s
        )


def exposition(status: Json, totals: dict[str, int], active_alarms: dict[str, int]) -> bytes:
    return generate_latest(_Snapshot(status, totals, active_alarms))
