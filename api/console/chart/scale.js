// An axis: its range, its ticks and their labels. Times are milliseconds.

import { dateTime } from "../lib/format.js";

const S = 1000,
  MIN = 60 * S,
  HOUR = 60 * MIN,
  DAY = 24 * HOUR;
const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * S, count * MIN]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000].map((count) => count * DAY),
].sort((a, b) => a - b);

const MOST_TICKS = 50;

export const usable = (value, axis) => Number.isFinite(value) && (!axis.log || value > 0);

export function extent(lists, axis = {}) {
  let low = Infinity,
    high = -Infinity;
  for (const values of lists) {
    for (const value of values) {
      if (usable(value, axis)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return [low, high];
}

/**
 * `axis` may have a fixed `range`, `least` (the smallest span), `include` (values always in view) and a
 * `floor`. Its kind sets its ticks: `time`, `log`, `whole`, `angle`, and `wraps` for labels modulo 360.
 */
export function rangeOf(axis, lists) {
  if (axis.range && axis.range[1] > axis.range[0]) return axis.range;
  const [low, high] = extent([...lists, axis.include ?? []], axis);
  if (axis.log) return [10 ** Math.floor(Math.log10(low) - 0.05), 10 ** Math.ceil(Math.log10(high) + 0.05)];
  const least = axis.least ?? (axis.time ? 10 * S : Math.abs(high) * 1e-4 || 1);
  const half = (Math.max(high - low, least) / 2) * (axis.time ? 1.02 : 1.14);
  const middle = (low + high) / 2;
  return [Math.max(middle - half, axis.floor ?? -Infinity), middle + half];
}

/** Maps the range onto pixels `from` to `to`, with ticks at least `spacing` pixels apart. */
export function scale(axis, [low, high], from, to, spacing) {
  const [forward, back] = axis.log ? [Math.log10, (x) => 10 ** x] : [(x) => x, (x) => x];
  const [start, span] = [forward(low), forward(high) - forward(low)];
  const rough = span / Math.max(Math.abs(to - from) / spacing, 2.5);
  let step = stepOf(axis, rough);
  // One tick alone gives no scale.
  if (multiples(step, start, span).length < 2) step = stepOf(axis, step * 0.4);
  const ticks = multiples(step, start, span).map(back);
  const digits = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 8);
  const turned = (value) => (axis.wraps ? ((value % 360) + 360) % 360 : value);
  const number = (value, places) =>
    axis.log ? String(Number(value.toPrecision(2))) : turned(value).toFixed(places);
  return {
    low,
    high,
    ticks,
    pixel: (value) => from + ((forward(value) - start) / span) * (to - from),
    value: (pixel) => back(start + ((pixel - from) / (to - from)) * span),
    tick: (value) => (axis.time ? timeTick(value, step) : number(value, digits)),
    exact: (value) => (axis.time ? dateTime(value).slice(span > DAY ? 5 : 11) : number(value, digits + 1)),
  };
}

function multiples(step, start, span) {
  const first = Math.ceil(start / step - 1e-9);
  const count = Math.floor((start + span) / step + 1e-9) - first + 1;
  return Array.from({ length: Math.min(count, MOST_TICKS) }, (_, k) => (first + k) * step);
}

function stepOf(axis, rough) {
  if (axis.time) return TIME_STEPS.find((step) => step >= rough) ?? TIME_STEPS.at(-1);
  if (axis.angle && rough > 20) return [30, 45, 90].find((step) => step >= rough * 0.9) ?? 180;
  return Math.max(roundStep(rough), axis.log || axis.whole ? 1 : 0);
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.9);
}

function timeTick(ms, step) {
  const text = dateTime(ms);
  if (step >= 50 * DAY) return text.slice(0, 10);
  if (ms % DAY === 0) return text.slice(5, 10);
  return text.slice(11, step < MIN ? 19 : 16);
}

export function timeLabel({ low, high }) {
  // Without the margins, which may reach into a day that has no data.
  const margin = (high - low) / 103;
  const [first, last] = [low + margin, high - margin].map((ms) => dateTime(ms).slice(0, 10));
  return `Time (UTC), ${first === last ? first : `${first} to ${last}`}`;
}
