// One parameter over a range of time, with its limits.

import { Chart } from "../chart/chart.js";
import { get } from "../lib/api.js";
import { refresher } from "../lib/refresh.js";

/** @import { Parameter, ParameterLimits, Sample, Thinned } from "api" */
/** @import { Series } from "../chart/marks.js" */

// Up to this many are drawn one by one. More are thinned to each stretch's least and greatest.
const MOST_SAMPLES = 5000;
// A line is not drawn across a silence of this many usual steps.
const GAP_STEPS = 10;

let lastRead = Promise.resolve();

/**
 * One plot at a time. A dozen at once would take every connection that a browser opens, and a hold would wait.
 *
 * @param {() => Promise<void>} read
 */
function inTurn(read) {
  lastRead = lastRead.then(read, read);
  return lastRead;
}

/** @param {Interval} range */
export const spanQuery = ([from, to]) => ({
  start: new Date(from).toISOString(),
  // The API's end is not itself in the span.
  end: new Date(to + 1).toISOString(),
});

/** @param {number[]} times */
function usualStep(times) {
  const steps = times.slice(1).map((time, k) => time - times[k]);
  return steps.filter(Boolean).sort((a, b) => a - b)[Math.floor(steps.length / 2)] ?? Infinity;
}

/** @type {(samples: Sample[], stepped: boolean) => Series[]} */
function whole(samples, stepped) {
  const [x, y] = [samples.map((one) => Date.parse(one.time)), samples.map((one) => one.value)];
  return [
    { mark: stepped ? "steps" : "line", colour: "blue", faint: true, x, y, gap: GAP_STEPS * usualStep(x) },
    { mark: "dots", colour: "blue", x, y },
  ];
}

/** @type {(thinned: Thinned) => Series[]} */
function extremes({ items }) {
  const x = items.map((one) => Date.parse(one.start));
  const [least, greatest] = [items.map((one) => one.min), items.map((one) => one.max)];
  const label = "least to greatest";
  return [
    { mark: "bars", colour: "blue", label, x, y: least, upper: greatest },
    { mark: "dots", colour: "blue", name: "least", x, y: least },
    { mark: "dots", colour: "blue", name: "greatest", x, y: greatest },
  ];
}

/** @type {(limits: ParameterLimits) => Series[]} */
function bands({ critical_low = null, warning_low = null, warning_high = null, critical_high = null }) {
  const [floor, ceiling] = [critical_low ?? -Number.MAX_VALUE, critical_high ?? Number.MAX_VALUE];
  /** @type {(colour: string, low: number | null, high: number | null, outer: Interval) => Series[]} */
  const beyond = (colour, low, high, [bottom, top]) => [
    {
      mark: "zone",
      colour,
      label: (low ?? high) !== null && (colour === "red" ? "critical" : "warning"),
      spans: [
        [bottom, low ?? bottom],
        [high ?? top, top],
      ],
    },
    { mark: "level", colour, dashed: true, y: [low, high].filter((limit) => limit !== null) },
  ];
  return [
    ...beyond("orange", warning_low, warning_high, [floor, ceiling]),
    ...beyond("red", critical_low, critical_high, [-Number.MAX_VALUE, Number.MAX_VALUE]),
  ];
}

/**
 * @param {Craft} craft
 * @param {Parameter} parameter
 * @param {import("../chart/timeline.js").Timeline} timeline
 * @param {AbortSignal} signal
 */
export function parameterPlot(craft, { name, unit, limits, states }, timeline, signal) {
  const chart = new Chart(unit ? `${name} (${unit})` : name, timeline, signal);
  const path = `/spacecraft/${craft.code}/parameters/${encodeURIComponent(name)}`;
  const named = Object.keys(states).length > 0;
  const margins = [
    limits?.warning_low ?? limits?.critical_low,
    limits?.warning_high ?? limits?.critical_high,
  ];
  /** @type {Interval} */
  let range = [0, 0];

  async function read() {
    if (signal.aborted) return;
    const asked = range;
    const points = Math.min(Math.max(chart.element.clientWidth, 300), 2000);
    /** @type {Thinned} */
    const thinned = await get(`${path}/thinned`, { ...spanQuery(asked), points });
    const count = thinned.items.reduce((sum, bucket) => sum + bucket.count, 0);
    const page =
      count &&
      count <= MOST_SAMPLES &&
      (await get(`${path}/samples`, { ...spanQuery(asked), limit: MOST_SAMPLES }));
    // With a cursor, the page is not all of them: a parameter that is in few frames is slow to find.
    const series =
      page && (!page.next || page.items.length >= count) ? whole(page.items, named) : extremes(thinned);
    // Until one zooms in, the nearest limits stay in view.
    const include = timeline.zoomed && count ? [] : margins.flatMap((limit) => limit ?? []);
    chart.show({
      x: { time: true, range: asked },
      y: { include, ...(named && { names: states, whole: true, least: 1 }) },
      series: [...(limits ? bands(limits) : []), ...(count ? series : [])],
      none: "No samples in this range",
    });
  }
  const load = refresher(() => inTurn(read), 500, signal);

  /** @param {Interval} next */
  function show(next) {
    range = next;
    load();
  }
  return { element: chart.element, show };
}
