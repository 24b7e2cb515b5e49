// A chart's axes: their ranges, and how their values are written. Times are milliseconds.

import { dateTime, fixed, reading } from "../lib/format.js";

/**
 * @typedef {object} Axis
 * @property {Interval | null} [range] Fixed.
 * @property {number} [least] The smallest span.
 * @property {number[]} [include] Values that are always in view.
 * @property {number} [floor]
 * @property {boolean} [time]
 * @property {boolean} [log]
 * @property {boolean} [whole] Ticks only at whole numbers.
 * @property {boolean} [angle] Ticks at 30, 45 and 90 degrees.
 * @property {boolean} [wraps] Written modulo 360.
 * @property {Record<number, string>} [names] The words that some values stand for.
 * @property {string} [label] For an x axis that is not time.
 * @property {boolean} [bare] An x axis that leaves its labels to the chart below.
 */

const [SECOND_MS, MINUTE_MS, DAY_MS] = [1000, 60_000, 86_400_000];
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));
const ANGLE_STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 45, 90, 180];

/**
 * @param {(number | null)[][]} lists
 * @returns {Interval}
 */
export function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of lists) {
    for (const value of values) {
      if (value === null || !Number.isFinite(value)) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return [low, high];
}

/**
 * @param {Axis} axis
 * @param {(number | null)[][]} lists The values that it must hold.
 * @returns {Interval}
 */
export function rangeOf(axis, lists) {
  if (axis.range && axis.range[1] > axis.range[0]) return axis.range;
  const [low, high] = extent([...lists, axis.include ?? []]);
  if (low > high) return [1, 10];
  if (axis.log) return [10 ** Math.floor(Math.log10(low) - 0.05), 10 ** Math.ceil(Math.log10(high) + 0.05)];
  // A large counter that barely moves still fills the chart, short of the rounding of its ticks.
  const share = high > low ? 1e-10 : 1e-4;
  const least = axis.least ?? (axis.time ? 10 * SECOND_MS : Math.abs(high) * share || 1);
  const half = (Math.max(high - low, least) / 2) * (axis.time ? 1.02 : 1.14);
  const middle = (low + high) / 2;
  return [Math.max(middle - half, axis.floor ?? -Infinity), middle + half];
}

/** @type {(axis: Axis, value: number) => number} */
const turned = (axis, value) => (axis.wraps ? ((value % 360) + 360) % 360 : value);

/**
 * A sample's own value, for the readout.
 *
 * @param {Axis} axis
 * @param {number} value
 */
export function exact(axis, value) {
  if (!axis.time) return axis.names?.[value] ?? reading(turned(axis, value));
  return new Date(Math.round(value)).toISOString().slice(5, -1).replace("T", " ").replace(".000", "");
}

/** @type {(ms: number, stepMs: number) => string} */
function timeTick(ms, stepMs) {
  const text = dateTime(ms);
  if (stepMs >= 28 * DAY_MS) return text.slice(0, 7);
  if (ms % DAY_MS === 0) return text.slice(5, 10);
  if (stepMs < SECOND_MS) return new Date(ms).toISOString().slice(14, 23);
  return text.slice(11, stepMs < MINUTE_MS ? 19 : 16);
}

/** @type {(axis: Axis, value: number, step: number) => string} */
function tick(axis, value, step) {
  if (axis.time) return timeTick(value, step);
  if (axis.names) return axis.names[value] ?? String(value);
  if (axis.log) return String(value);
  // As many decimals as the step has, which may be 2.5 times a power of ten.
  const [digits, power] = step.toExponential().split("e");
  const decimals = (digits.split(".")[1]?.length ?? 0) - Number(power);
  return decimals > 8 || Math.abs(value) >= 1e12
    ? reading(value)
    : fixed(turned(axis, value), Math.max(decimals, 0));
}

/** @type {uPlot.Axis.Filter} */
const decades = (_plot, splits) =>
  splits.map((value) => (Number.isInteger(Math.log10(value)) ? value : null));

/** @param {uPlot} plot */
function days({ scales: { x } }) {
  const [low, high] = [x.min ?? 0, x.max ?? 0];
  // Without the margins, which may reach into a day that has no data.
  const margin = (high - low) / 103;
  const [first, last] = [low + margin, high - margin].map((ms) => dateTime(ms).slice(0, 10));
  return first === last ? `Time (UTC), ${first}` : `UTC, ${first} to ${last.replace(first.slice(0, 5), "")}`;
}

/**
 * @param {Axis} x
 * @param {Axis} y
 * @param {import("./theme.js").Theme} theme
 * @returns {uPlot.Axis[]}
 */
export function plotAxes(x, y, { rem, font, ink }) {
  /** @type {(axis: Axis) => uPlot.Axis} */
  const common = (axis) => ({
    font,
    stroke: ink("muted"),
    gap: 0.3 * rem,
    ticks: { show: false },
    grid: { stroke: ink("grid"), width: 1, ...(axis.log && { filter: decades }) },
    values: (_plot, splits, _axis, _space, step) =>
      splits.map((value) => (axis.bare || value == null ? "" : tick(axis, value, step))),
    ...(axis.log && { filter: decades }),
    ...(axis.whole && { incrs: WHOLE_STEPS }),
    ...(axis.angle && { incrs: ANGLE_STEPS }),
  });
  const label = { label: x.time ? days : x.label, labelFont: font, labelSize: 1.1 * rem };
  /** @type {uPlot.Axis.Space} Closer on a low chart, since one tick alone gives no scale. */
  const spacing = (_plot, _axis, _low, _high, heightPx) =>
    Math.min(Math.max(heightPx / 5, 0.9 * rem), 2 * rem);
  /** @type {uPlot.Axis.Size} */
  const width = (_plot, labels) =>
    rem * Math.max(3.7, 0.6 + 0.46 * Math.max(0, ...(labels ?? []).map((text) => text.length)));
  return [
    {
      ...common(x),
      space: (x.time ? 5.5 : 3.5) * rem,
      size: (x.bare ? 0.4 : 1.3) * rem,
      ...(!x.bare && label),
    },
    { ...common(y), space: spacing, size: width },
  ];
}
