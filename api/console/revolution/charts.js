// The Revolution view's charts: each sensor against its prediction, and both branches.

import { Chart, legendOf } from "../chart/chart.js";
import { extent } from "../chart/scale.js";
import { beside, raPerArc } from "../lib/angles.js";
import { fill, h } from "../lib/dom.js";
import { station } from "../lib/station.js";
import { empty, select } from "../lib/widgets.js";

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

const inMs = (timesS) => timesS.map((timeS) => timeS * 1000);
const spanOf = ({ first_time, last_time }) => ({
  time: true,
  include: [first_time, last_time].map(Date.parse),
});

/** `onSpan` is told of a drag along any of the charts. */
export function sensorCharts(signal, onSpan) {
  const element = h(".sensor-grid");
  const legend = h("span.legend");
  const made = new Map();

  function chartsOf({ name, label, unit }) {
    if (!made.has(name)) {
      made.set(
        name,
        [`${label} (${unit})`, `${label}, residual (${unit})`].map(
          (title) => new Chart(title, signal, onSpan),
        ),
      );
    }
    return made.get(name);
  }

  /** `spans` are the times to be left out. */
  function show({ revolution, attitude, channels }, spans) {
    const columns = station.fittedColumns().filter(({ name }) => channels[name]);
    const shade = { mark: "shade", colour: "orange", spans };
    columns.forEach((column, k) => {
      const { time_s, measured, predicted, residual, used } = channels[column.name];
      const [x, [left, right]] = [inMs(time_s), chartsOf(column)];
      const axis = { ...spanOf(revolution), bare: k < columns.length - 1 };
      const marks = (values) => [
        { mark: "dots", colour: "blue", x, y: values.map((value, row) => (used[row] ? value : null)) },
        {
          mark: "crosses",
          colour: "red",
          pinned: true,
          x,
          y: values.map((value, row) => (used[row] ? null : value)),
        },
      ];
      const line = predicted && {
        mark: "line",
        colour: "text",
        width: 0.09,
        x,
        y: predicted,
        gap: LONGEST_JOINED_MS,
      };
      left.show({ x: axis, y: {}, series: [shade, ...marks(measured), line] });
      if (!residual) return;
      const [low, high] = extent([marks(residual)[0].y]);
      const reach = 1.6 * Math.max(-low, high);
      const zero = { mark: "level", colour: "muted", y: [0] };
      right.show({ x: axis, y: { range: [-reach, reach] }, series: [shade, zero, ...marks(residual)] });
    });
    const wanted = columns
      .flatMap((column) => chartsOf(column).slice(0, attitude ? 2 : 1))
      .map((chart) => chart.element);
    if (!wanted.length) wanted.push(empty("The revolution has no readings of an attitude sensor."));
    if (wanted.length !== element.children.length || wanted.some((one, k) => one !== element.children[k])) {
      element.replaceChildren(...wanted);
    }
    element.classList.toggle("alone", !attitude);
    fill(
      legend,
      legendOf([
        { mark: "dots", colour: "blue", label: "measured" },
        { mark: "line", colour: "text", label: attitude && "predicted" },
        { mark: "crosses", colour: "red", label: attitude && "not used" },
        { mark: "shade", colour: "orange", label: spans.length > 0 && "excluded" },
      ]),
    );
  }
  return { element, legend, show };
}

export function branchCharts(signal) {
  const [ra, dec] = ["RA (deg, J2000)", "Dec (deg, J2000)"].map((title) => new Chart(title, signal));
  const legend = h(".legend");
  const pair = select([], { "aria-label": "Sensor pair", onchange: () => show(last) });
  const zoom = select(
    [
      ["", "whole sky"],
      ["close", "close to the solution"],
    ],
    { "aria-label": "Scale", onchange: () => show(last) },
  );
  let last = null;

  function show(review) {
    if (!(last = review)) return;
    const { revolution, attitude, points } = review;
    const names = Object.keys(points);
    const chosen = names.includes(pair.value) ? pair.value : "";
    fill(
      pair,
      h("option", { value: "" }, "all sensor pairs"),
      names.map((name) => h("option", { value: name }, name)),
    );
    pair.value = chosen;
    const shown = names
      .filter((name) => !chosen || name === chosen)
      .map((name) => [name, PAIR_COLOURS[name] ?? "muted"]);
    if (!attitude) {
      fill(legend);
      return [ra, dec].forEach((chart) => chart.show({ series: [], none: "There is no attitude" }));
    }

    function draw(chart, key, place, reach, wraps) {
      const track = attitude.track.map((point) => place(point[key]));
      const [nearer, others] = [[], []];
      for (const [name, colour] of shown) {
        const [x, near, far] = [inMs(points[name].time_s), points[name][key], points[name][`other_${key}`]];
        const y = far.map((value, k) => (value === near[k] ? null : place(value)));
        others.push({ mark: "crosses", colour, size: 0.12, faint: true, x, y });
        nearer.push({ mark: "dots", colour, size: 0.085, x, y: near.map(place) });
      }
      const series = [...others, ...nearer];
      series.push({
        mark: "line",
        colour: "text",
        x: attitude.track.map((point) => Date.parse(point.time)),
        y: track,
      });
      const mirror = attitude.mirror ? [place(attitude.mirror[key])] : [];
      series.push({ mark: "level", colour: "text", dashed: true, y: mirror });
      const range = zoom.value ? [Math.min(...track) - reach, Math.max(...track) + reach] : null;
      chart.show({
        x: spanOf(revolution),
        y: { range, wraps, angle: true, include: mirror, least: 1 },
        series,
      });
    }
    draw(
      ra,
      "ra_deg",
      (value) => beside(value, attitude.ra_deg),
      CLOSE_UP_DEG * raPerArc(attitude.dec_deg),
      true,
    );
    draw(dec, "dec_deg", (value) => value, CLOSE_UP_DEG, false);
    fill(
      legend,
      legendOf([
        { mark: "line", colour: "text", label: "solution" },
        { dashed: true, colour: "text", label: attitude.mirror && "its mirror" },
        { mark: "dots", colour: "muted", label: "nearer branch" },
        { mark: "crosses", colour: "muted", label: "other branch" },
        ...shown.map(([label, colour]) => ({ mark: "shade", colour, label })),
      ]),
    );
  }
  return { element: h(".branches", ra.element, dec.element, legend), tools: [pair, zoom], show };
}
