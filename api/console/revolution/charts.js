// The Revolution view's charts: each sensor against its prediction, and both branches.

import { extent } from "../chart/axes.js";
import { Chart } from "../chart/chart.js";
import { legendOf } from "../chart/marks.js";
import { beside, raPerArc } from "../lib/angles.js";
import { fill, h } from "../lib/dom.js";
import { station } from "../lib/station.js";
import { empty, select } from "../lib/widgets.js";

/** @import { Attitude, Review, Revolution } from "api" */
/** @import { Series } from "../chart/marks.js" */
/** @import { Timeline } from "../chart/timeline.js" */

/** @type {Record<string, string>} */
const PAIR_COLOURS = {
  "sun+magnetometer": "blue",
  "sun+horizon": "orange",
  "magnetometer+horizon": "green",
  magnetometer: "purple",
  horizon: "yellow",
  "sun+magnetometer+horizon": "red",
};
const LONGEST_JOINED_MS = 120_000;
const CLOSE_UP_DEG = 5;
/** @type {Record<"used" | "rejected" | "unseen", Series>} */
const FATES = {
  used: { mark: "dots", colour: "blue", name: "measured" },
  rejected: { mark: "crosses", colour: "red", name: "not used", pinned: true },
  unseen: { mark: "dots", colour: "muted", name: "not solved yet", pinned: true },
};

/** @param {number[]} timesS */
const inMs = (timesS) => timesS.map((timeS) => timeS * 1000);
/** @param {Revolution} revolution */
const spanOf = ({ first_time, last_time }) => ({
  time: true,
  include: [first_time, last_time].map(Date.parse),
});

/**
 * What the solve made of each reading. While a tape arrives, it has not yet seen the newest.
 *
 * @param {Review} review
 * @param {string} name
 */
function fatesOf({ revolution, attitude, channels }, name) {
  const { time_s, used } = channels[name];
  const behind = attitude && revolution.frame_count > attitude.inputs.frame_count;
  const [from, to] = behind ? [attitude.start, attitude.end].map(Date.parse) : [-Infinity, Infinity];
  return inMs(time_s).map((ms, k) =>
    used[k] ? FATES.used : ms < from || ms > to ? FATES.unseen : FATES.rejected,
  );
}

/**
 * @param {Timeline} timeline
 * @param {AbortSignal} signal
 */
export function sensorCharts(timeline, signal) {
  const grid = h(".sensor-grid");
  const legend = h(".legend");
  /** @type {Map<string, Chart[]>} */
  const made = new Map();

  /** @param {{name: string, label: string, unit: string}} column */
  function chartsOf({ name, label, unit }) {
    const titles = [`${label} (${unit})`, `${label}, residual (${unit})`];
    const charts = made.get(name) ?? titles.map((title) => new Chart(title, timeline, signal));
    made.set(name, charts);
    return charts;
  }

  /**
   * @param {Review} review
   * @param {Interval[]} spans The times to be left out.
   */
  function show(review, spans) {
    const { revolution, attitude, channels } = review;
    const columns = station.fittedColumns().filter(({ name }) => channels[name]);
    /** @type {Series} */
    const shade = { mark: "shade", colour: "orange", spans };
    let unseen = false;
    for (const [k, column] of columns.entries()) {
      const { time_s, measured, predicted, residual } = channels[column.name];
      const [x, [left, right], fates] = [inMs(time_s), chartsOf(column), fatesOf(review, column.name)];
      unseen ||= fates.includes(FATES.unseen);
      const axis = { ...spanOf(revolution), bare: k < columns.length - 1 };
      /** @param {(number | null)[]} values */
      const marks = (values) =>
        Object.values(FATES).map((look) => ({
          ...look,
          x,
          y: values.map((value, row) => (fates[row] === look ? value : null)),
        }));
      left.show({
        x: axis,
        series: [
          shade,
          ...marks(measured),
          { mark: "line", colour: "text", name: "predicted", x, y: predicted, gap: LONGEST_JOINED_MS },
        ],
      });
      const residuals = marks(residual).map((one) => ({
        ...one,
        name: one.name?.replace("measured", "residual"),
      }));
      const [low, high] = extent([residuals[0].y]);
      const reach = 1.6 * Math.max(-low, high);
      right.show({
        x: axis,
        y: { range: [-reach, reach] },
        series: [shade, { mark: "level", colour: "muted", y: [0] }, ...residuals],
      });
    }
    const wanted = columns
      .flatMap((column) => chartsOf(column).slice(0, attitude ? 2 : 1))
      .map((chart) => chart.element);
    if (!wanted.length) wanted.push(empty("The revolution has no readings of an attitude sensor."));
    if (wanted.length !== grid.children.length || wanted.some((one, k) => one !== grid.children[k])) {
      grid.replaceChildren(...wanted);
    }
    grid.classList.toggle("alone", !attitude);
    fill(
      legend,
      legendOf([
        { ...FATES.used, label: columns.length > 0 && "measured" },
        { mark: "line", colour: "text", label: attitude && "predicted" },
        { ...FATES.rejected, label: attitude && "not used" },
        { ...FATES.unseen, label: unseen && "not solved yet" },
        { mark: "shade", colour: "orange", label: spans.length > 0 && "excluded" },
      ]),
    );
  }
  return { element: [grid, legend], show };
}

/**
 * @param {Timeline} timeline
 * @param {AbortSignal} signal
 */
export function branchCharts(timeline, signal) {
  const [ra, dec] = ["RA (deg, J2000)", "Dec (deg, J2000)"].map(
    (title) => new Chart(title, timeline, signal),
  );
  const legend = h(".legend");
  const redraw = () => last && show(last);
  const pair = select([], { "aria-label": "Sensor pair", onchange: redraw });
  const zoom = select(
    [
      ["", "whole sky"],
      ["close", "close to the solution"],
    ],
    { "aria-label": "Scale", onchange: redraw },
  );
  /** @type {Review | null} */
  let last = null;

  /**
   * @param {"ra_deg" | "dec_deg"} key
   * @param {Review} review
   * @param {Attitude} attitude
   * @param {string[]} pairs
   */
  function draw(key, { revolution, points }, attitude, pairs) {
    const wraps = key === "ra_deg";
    /** @param {number | null} value */
    const place = (value) => (wraps ? beside(value, attitude.ra_deg) : value);
    /** @type {Series[][]} */
    const [nearer, others] = [[], []];
    for (const name of pairs) {
      const [near, far] = [points[name][key], points[name][`other_${key}`]];
      const common = { name, colour: PAIR_COLOURS[name] ?? "muted", x: inMs(points[name].time_s) };
      const y = far.map((value, k) => (value === near[k] ? null : place(value)));
      others.push({ ...common, mark: "crosses", size: 0.12, faint: true, y });
      nearer.push({ ...common, mark: "dots", size: 0.085, y: near.map(place) });
    }
    const x = attitude.track.map((point) => Date.parse(point.time));
    const y = attitude.track.map((point) => place(point[key]));
    const mirror = attitude.mirror ? [place(attitude.mirror[key]) ?? NaN] : [];
    const [[low, high], reach] = [extent([y]), CLOSE_UP_DEG * (wraps ? raPerArc(attitude.dec_deg) : 1)];
    (wraps ? ra : dec).show({
      x: spanOf(revolution),
      y: {
        range: zoom.value ? [low - reach, high + reach] : null,
        wraps,
        angle: true,
        include: mirror,
        least: 1,
      },
      series: [
        ...others,
        ...nearer,
        { mark: "line", colour: "text", name: "solution", x, y },
        { mark: "level", colour: "text", dashed: true, y: mirror },
      ],
    });
  }

  /** @param {Review} review */
  function show(review) {
    last = review;
    const { attitude, points } = review;
    const names = Object.keys(points);
    const chosen = names.includes(pair.value) ? pair.value : "";
    fill(
      pair,
      h("option", { value: "" }, "all sensor pairs"),
      names.map((name) => h("option", { value: name }, name)),
    );
    pair.value = chosen;
    if (!attitude) {
      for (const chart of [ra, dec]) chart.show({ series: [], none: "There is no attitude" });
      return fill(legend);
    }
    const pairs = chosen ? [chosen] : names;
    draw("ra_deg", review, attitude, pairs);
    draw("dec_deg", review, attitude, pairs);
    fill(
      legend,
      legendOf([
        { mark: "line", colour: "text", label: "solution" },
        { mark: "level", dashed: true, colour: "text", label: attitude.mirror && "its mirror" },
        { mark: "dots", colour: "muted", label: "nearer branch" },
        { mark: "crosses", colour: "muted", label: "other branch" },
      ]),
      legendOf(pairs.map((label) => ({ mark: "shade", colour: PAIR_COLOURS[label] ?? "muted", label }))),
    );
  }
  return { element: [h(".branches", ra.element, dec.element), legend], tools: [pair, zoom], show };
}
