// The History view's charts, drawn from the API's trend.

import { Chart } from "../chart/chart.js";
import { legendOf } from "../chart/marks.js";
import { picture } from "../chart/picture.js";
import { Timeline } from "../chart/timeline.js";
import { fill, h } from "../lib/dom.js";
import { counted, sentence } from "../lib/format.js";

/** @import { Trend, SpinDecay, OffsetPoint } from "api" */
/** @import { Series } from "../chart/marks.js" */
/** @import { Pen, Point } from "../chart/picture.js" */
/** @typedef {Omit<OffsetPoint, "rev" | "within_limit"> & {after_gap?: boolean}} Offset */
/** @typedef {{points: Offset[], look: Series}} Part */

const DECAY_POINTS = 30;
const SHORTEST_SPAN_MS = 4 * 3600_000;

/** @param {{time: string}[]} points */
const timesOf = (points) => points.map((point) => Date.parse(point.time));

/**
 * @param {Limits} limits
 * @param {AbortSignal} signal
 */
export function historyCharts(limits, signal) {
  const timeline = new Timeline();
  const polar = picture("The axis about the orbit normal", signal);
  const angle = new Chart("Angle from the normal (deg)", timeline, signal);
  const spin = new Chart("Spin rate (rpm)", timeline, signal);
  const legend = h(".legend");
  const limitDeg = limits.axis_from_normal_deg;
  /** @type {Series} */
  const limit = { mark: "level", colour: "red", dashed: true };

  /** @param {Trend} trend */
  function show(trend) {
    const points = trend.from_normal?.points ?? [];
    const none = trend.count ? sentence(trend.reasons.from_normal ?? "") : "No attitude yet.";
    /** @type {Part[]} */
    const all = [
      { points: trend.trend?.curve ?? [], look: { mark: "line", colour: "muted", label: "trend" } },
      {
        points: points.filter((point) => point.within_limit),
        look: { mark: "dots", colour: "blue", label: "revolution" },
      },
      {
        points: points.filter((point) => !point.within_limit),
        look: { mark: "crosses", colour: "red", size: 0.22, label: "beyond the limit" },
      },
      { points: points.slice(-1), look: { mark: "dots", colour: "text", size: 0.3, label: "newest" } },
    ];
    const parts = all.filter((part) => part.points.length);
    fill(legend, legendOf([{ ...limit, label: `${limitDeg}° limit` }, ...parts.map(({ look }) => look)]));

    const x = { time: true, least: SHORTEST_SPAN_MS, include: timesOf([...points, ...trend.spin]) };
    const reach = 1.12 * Math.max(limitDeg, trend.from_normal?.worst_deg ?? 0);
    if (points.length)
      polar.show((pen) => drawPolar(pen, parts, limitDeg, reach), counted(points.length, "attitude"));
    else polar.show(null, none);
    angle.show({
      x,
      y: { range: [0, reach] },
      none,
      series: [{ ...limit, y: [limitDeg] }, ...parts.map(overTime)],
    });
    spin.show({
      x,
      y: { least: 0.01 },
      none: "No attitude has a spin rate.",
      series: [
        { ...limit, y: [limits.spin_min_rpm, limits.spin_max_rpm].filter(Boolean) },
        ...(trend.spin_decay ?? []).map(decayCurve),
        {
          mark: "dots",
          colour: "blue",
          label: "revolution",
          x: timesOf(trend.spin),
          y: trend.spin.map((point) => point.spin_rpm),
        },
      ],
    });
  }
  return {
    polar: h(".charts", polar.element, legend),
    angle: h(".charts", angle.element),
    spin: h(".charts", spin.element),
    timeline,
    show,
  };
}

/** @type {(part: Part) => Series} */
function overTime({ points, look }) {
  const gaps = points.filter((point) => point.after_gap);
  return {
    ...look,
    label: null,
    name: look.mark === "line" ? "trend" : "solved",
    x: [...timesOf(points), ...timesOf(gaps).map((ms) => ms - 1)],
    y: [...points.map((point) => point.from_normal_deg), ...gaps.map(() => null)],
  };
}

/** @type {(pen: Pen, parts: Part[], limitDeg: number, reachDeg: number) => void} */
function drawPolar(pen, parts, limitDeg, reachDeg) {
  const perDeg = (Math.min(pen.width, pen.height) / 2 - pen.rem) / reachDeg;
  if (perDeg <= 0) return;
  /** @type {(xDeg: number, yDeg: number) => Point} */
  const at = (xDeg, yDeg) => [pen.width / 2 + xDeg * perDeg, pen.height / 2 - yDeg * perDeg];
  pen.circle(at(0, 0), reachDeg * perDeg, "well", { fill: 1 });
  pen.line([at(-reachDeg, 0), at(reachDeg, 0), null, at(0, -reachDeg), at(0, reachDeg)], "edge", {
    width: 0.07,
  });
  const stepDeg = [0.5, 1, 2, 5, 10, 20, 30, 60].find((step) => step > reachDeg / 5) ?? 90;
  for (let ringDeg = stepDeg; ringDeg < reachDeg; ringDeg += stepDeg) {
    pen.circle(at(0, 0), ringDeg * perDeg, "edge");
    pen.text(`${ringDeg}°`, at(-ringDeg * Math.SQRT1_2, -ringDeg * Math.SQRT1_2));
  }
  pen.circle(at(0, 0), limitDeg * perDeg, "red", { width: 0.12, dashed: true });
  pen.text("ascending node", at(reachDeg, -pen.rem / perDeg));
  pen.text("90° on from the node", at(0, reachDeg + pen.rem / perDeg / 2));
  for (const { points, look } of parts) {
    const places = points.map((point) => at(point.x_deg, point.y_deg));
    if (look.mark === "line") {
      const track = places.flatMap((place, k) => (points[k].after_gap ? [null, place] : [place]));
      pen.line(track, look.colour);
    } else {
      for (const place of places) pen[look.mark === "dots" ? "dot" : "cross"](place, look.colour, look.size);
    }
  }
}

/** @type {(decay: SpinDecay, k: number) => Series} */
function decayCurve({ start, end, start_rpm, end_rpm }, k) {
  const shares = Array.from({ length: DECAY_POINTS + 1 }, (_, step) => step / DECAY_POINTS);
  const [from, to] = [start, end].map(Date.parse);
  return {
    mark: "line",
    colour: "orange",
    label: k === 0 && "fitted decay",
    name: "fitted",
    x: shares.map((share) => from + share * (to - from)),
    y: shares.map((share) => start_rpm * (end_rpm / start_rpm) ** share),
  };
}
