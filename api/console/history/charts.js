// The History view's charts, drawn from the API's trend.

import { Chart, legendOf } from "../chart/chart.js";
import { fill, h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";

const DECAY_POINTS = 30;
const SHORTEST_SPAN_MS = 4 * 3600_000;

const timesOf = (points) => points.map((point) => Date.parse(point.time));
const column = (points, key) => points.map((point) => point[key]);

export function historyCharts(limits, signal) {
  const polar = new Chart("90 deg on from the node (deg)", signal);
  const angle = new Chart("Angle from the normal (deg)", signal);
  const spin = new Chart("Spin rate (rpm)", signal);
  const legend = h(".legend");

  function show(trend) {
    const points = trend.from_normal?.points ?? [];
    const limitDeg = limits.axis_from_normal_deg;
    const none = sentence(trend.reasons.from_normal ?? "");
    const parts = [
      [trend.trend?.curve, { mark: "line", colour: "muted", label: "trend" }],
      [points.filter((point) => point.within_limit), { mark: "dots", colour: "blue", label: "revolution" }],
      [
        points.filter((point) => !point.within_limit),
        { mark: "crosses", colour: "red", size: 0.22, label: "beyond the limit" },
      ],
      [points.slice(-1), { mark: "dots", colour: "text", size: 0.3, label: "newest" }],
    ].filter(([some]) => some?.length);
    const limit = { colour: "red", dashed: true };
    fill(legend, legendOf([{ ...limit, label: `${limitDeg}° limit` }, ...parts.map(([, look]) => look)]));

    const x = { time: true, least: SHORTEST_SPAN_MS, include: timesOf([...points, ...trend.spin]) };
    const reach = 1.12 * Math.max(limitDeg, trend.from_normal?.worst_deg ?? 0);
    polar.show({
      square: true,
      x: { range: [-reach, reach], label: "Toward the ascending node (deg)" },
      y: { range: [-reach, reach] },
      none,
      series: [
        { mark: "level", colour: "edge", y: [0] },
        { mark: "moment", colour: "edge", x: [0] },
        { mark: "rings", colour: "edge", radii: [limitDeg / 2] },
        { mark: "rings", ...limit, radii: [limitDeg] },
        ...parts.map(([some, look]) => ({
          ...look,
          label: null,
          x: column(some, "x_deg"),
          y: column(some, "y_deg"),
        })),
      ],
    });
    angle.show({
      x,
      y: { range: [0, reach] },
      none,
      series: [
        { mark: "level", ...limit, y: [limitDeg] },
        ...parts.map(([some, look]) => ({
          ...look,
          label: null,
          x: timesOf(some),
          y: column(some, "from_normal_deg"),
        })),
      ],
    });
    spin.show({
      x,
      y: { least: 0.01 },
      none: "No attitude has a spin rate.",
      series: [
        { mark: "level", ...limit, y: [limits.spin_min_rpm, limits.spin_max_rpm].filter(Boolean) },
        ...(trend.spin_decay ?? []).map(decayCurve),
        {
          mark: "dots",
          colour: "blue",
          label: "revolution",
          x: timesOf(trend.spin),
          y: column(trend.spin, "spin_rpm"),
        },
      ],
    });
  }
  return {
    polar: h(".charts", polar.element, legend),
    angle: h(".charts", angle.element),
    spin: h(".charts", spin.element),
    show,
  };
}

function decayCurve({ start, end, start_rpm, end_rpm }, k) {
  const shares = Array.from({ length: DECAY_POINTS + 1 }, (_, step) => step / DECAY_POINTS);
  const [from, to] = [start, end].map(Date.parse);
  return {
    mark: "line",
    colour: "orange",
    label: k === 0 && "fitted decay",
    x: shares.map((share) => from + share * (to - from)),
    y: shares.map((share) => start_rpm * (end_rpm / start_rpm) ** share),
  };
}
