"""Prometheus metrics. They are read from the store, so any API process gives the same answer."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import Connection

from operations.status import summary
from store import alarms, commands, revolutions, tapes

_LINE = {
    "spooled_bytes": "Bytes received on the line.",
    "held_bytes": "Bytes that wait in the spool's reserve because its disk is full.",
}
_ATTITUDE = {
    "attitude_sigma_degrees": ("sigma_deg", "The latest attitude's expected error."),
    "axis_from_normal_degrees": ("from_normal_deg", "The latest axis's angle from the orbit normal."),
    "spin_rpm": ("spin_rpm", "The latest spin rate."),
}


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> Metric:
    family = GaugeMetricFamily(f"taiyo_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], float(value))
    return family


@dataclass
class _Collector:
    db: Connection

    def collect(self) -> Iterator[Metric]:
        status = summary(self.db)
        for name, total in tapes.totals(self.db).items():
            yield GaugeMetricFamily(f"taiyo_{name}", f"The {name} stored.", value=total)
        yield GaugeMetricFamily("taiyo_workers", "Workers that are alive.", value=status.workers)
        for name, states in (("revolutions", revolutions.SolveState), ("commands", commands.CommandState)):
            counts = {state: getattr(status, name).get(state, 0) for state in get_args(states)}
            yield _gauge(name, f"The {name} in each state.", "state", counts)
        raised = Counter(alarm.kind for alarm in alarms.active(self.db))
        active = {kind: raised[kind] for kind in get_args(alarms.Kind)}
        yield _gauge("alarms_active", "Alarms whose condition still holds.", "kind", active)
        is_up = {line.name: line.state == "up" for line in status.lines}
        yield _gauge("line_up", "Whether the line is open.", "line", is_up)
        for key, meaning in _LINE.items():
            yield _gauge(
                f"line_{key}", meaning, "line", {line.name: getattr(line, key) for line in status.lines}
            )
        latest = {str(attitude.spacecraft): attitude for attitude in status.attitudes}
        for name, (key, meaning) in _ATTITUDE.items():
            yield _gauge(
                name, meaning, "spacecraft", {code: getattr(one, key) for code, one in latest.items()}
            )
        ages_s = {code: (status.time - one.epoch).total_seconds() for code, one in latest.items()}
        yield _gauge(
            "attitude_age_seconds", "The latest attitude's age by the station's clock.", "spacecraft", ages_s
        )


def exposition(db: Connection) -> bytes:
    return generate_latest(_Collector(db))
