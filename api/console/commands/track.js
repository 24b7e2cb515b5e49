// A plan's predicted track with its sigma, the attitudes solved along it, and the coil settings that fly it.

import { Chart } from "../chart/chart.js";
import { legendOf } from "../chart/marks.js";
import { Timeline } from "../chart/timeline.js";
import { nearest, raPerArc, unwrapped } from "../lib/angles.js";
import { newest } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";

/** @import { Attitude, TrackPoint } from "api" */
/** @import { Series } from "../chart/marks.js" */
/** @import { Shown } from "./detail.js" */

const MOST_ATTITUDES = 1000;
const TITLES = [
  "From the normal (deg)",
  "Spin rate (rpm)",
  "RA (deg, J2000)",
  "MAC, MSC (polarity)",
  "Dec (deg, J2000)",
  "KP (level)",
];

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
export function trackCharts(craft, signal) {
  const timeline = new Timeline();
  const charts = TITLES.map((title) => new Chart(title, timeline, signal));
  const [normal, spin, ra, polarity, dec, kp] = charts;
  const legend = h(".legend");
  /** @type {Shown | null} */
  let plan = null;
  /** @type {Attitude[]} */
  let solved = [];

  const load = refresher(
    async () => {
      const [asked, start, end] = [plan, plan?.track[0]?.time, plan?.track.at(-1)?.time];
      /** @type {Attitude[]} */
      const found = start
        ? await newest(`/spacecraft/${craft.code}/attitudes`, { start, end, limit: MOST_ATTITUDES })
        : [];
      if (!plan || plan.track[0]?.time !== start || plan.id !== asked?.id) return;
      solved = found.filter((one) => !one.ahead_of_clock);
      draw(plan);
    },
    2000,
    signal,
  );

  /** @param {Shown} next */
  function show(next) {
    if (next === plan) return;
    if (next.id == null || next.id !== plan?.id) {
      solved = [];
      timeline.show(null);
    }
    plan = next;
    draw(plan);
    load();
  }

  /** @param {Shown} shown */
  function draw({ track, steps, coils, messages }) {
    const x = track.map((point) => Date.parse(point.time));
    const uplinksMs = messages.map((message) => Date.parse(message.uplink_at));
    // A safe plan may have no track.
    const ends = x.length ? [x[0], x[x.length - 1]] : [uplinksMs[0], Date.parse(steps.at(-1)?.time ?? "")];
    const [bare, labelled] = [true, false].map((bare) => ({ time: true, include: ends, bare }));
    const none = "No attitude to predict from";

    /** @type {(y: number[]) => Series} */
    const line = (y) => ({ mark: "line", colour: "blue", name: "predicted", x, y });
    /** @type {(y: number[], stretch?: (point: TrackPoint) => number) => Series[]} */
    const withSigma = (y, stretch = () => 1) => {
      const [lower, upper] = [-1, 1].map((side) =>
        track.map((point, k) => y[k] + side * (point.sigma_deg ?? 0) * stretch(point)),
      );
      return [{ mark: "band", colour: "blue", x, y: lower, upper }, line(y)];
    };
    const [certain, doubtful] = [false, true].map((ambiguous) =>
      solved.filter((one) => (one.quality === "ambiguous") === ambiguous),
    );
    /** @type {(value: (attitude: Attitude) => number | null) => Series[]} */
    const overlay = (value) =>
      [certain, doubtful].map((some) => ({
        mark: some === certain ? "dots" : "crosses",
        colour: some === certain ? "text" : "orange",
        name: "solved",
        size: 0.2,
        x: some.map((one) => Date.parse(one.epoch)),
        y: some.map(value),
      }));
    /** @type {(name: string, colour: string) => Series} */
    const coil = (name, colour) => {
      const own = steps.filter((step) => step.coil === name);
      const y = [coils[name.toLowerCase()], ...own.map((step) => step.setting)];
      const times = [ends[0], ...own.map((step) => Date.parse(step.time)), ends[1]];
      return { mark: "steps", colour, name, x: times, y: [...y, y[y.length - 1]] };
    };

    const limitDeg = craft.profile.limits.axis_from_normal_deg;
    normal.show({
      x: bare,
      y: { include: [0, limitDeg], floor: 0 },
      series: [
        { mark: "level", colour: "red", dashed: true, y: [limitDeg] },
        { mark: "moment", colour: "green", x: uplinksMs },
        ...withSigma(track.map((point) => point.from_normal_deg)),
        ...overlay((one) => one.from_normal_deg),
      ],
      none,
    });
    const rates = [line(track.map((point) => point.spin_rpm)), ...overlay((one) => one.spin_rpm)];
    spin.show({ x: bare, y: { least: 0.1 }, series: rates, none });
    const raDeg = unwrapped(track.map((point) => point.ra_deg));
    const raSeries = [
      ...withSigma(raDeg, (point) => raPerArc(point.dec_deg)),
      ...overlay((one) => nearest(one.ra_deg, raDeg[x.findLastIndex((ms) => ms <= Date.parse(one.epoch))])),
    ];
    ra.show({ x: bare, y: { wraps: true, least: 1 }, series: raSeries, none });
    const decSeries = [...withSigma(track.map((point) => point.dec_deg)), ...overlay((one) => one.dec_deg)];
    dec.show({ x: labelled, y: { least: 1 }, series: decSeries, none });
    polarity.show({
      x: bare,
      y: { range: [-1.3, 1.3], whole: true },
      series: [coil("MSC", "purple"), coil("MAC", "orange")],
    });
    kp.show({ x: labelled, y: { least: 4, whole: true }, series: [coil("KP", "yellow")] });
    fill(
      legend,
      legendOf([
        { mark: "line", colour: "blue", label: "predicted" },
        { mark: "band", colour: "blue", label: "± sigma" },
        { mark: "dots", colour: "text", label: certain.length > 0 && "solved" },
        { mark: "crosses", colour: "orange", label: doubtful.length > 0 && "ambiguous" },
        { mark: "moment", colour: "green", label: "uplink" },
        { mark: "level", colour: "red", dashed: true, label: "limit" },
        { mark: "line", colour: "orange", label: "MAC" },
        { mark: "line", colour: "purple", label: "MSC" },
      ]),
    );
  }

  station.on("attitude", ({ spacecraft }) => spacecraft === craft.code && load(), signal);
  const element = h(
    ".track",
    charts.map((chart) => chart.element),
    legend,
  );
  return { element, tools: timeline.tools, show };
}
