// The Pass view's charts: the sensors as they come, and the attitude as it settles.

import { Chart } from "../chart/chart.js";
import { Timeline } from "../chart/timeline.js";
import { nearest, raPerArc } from "../lib/angles.js";
import { h } from "../lib/dom.js";
import { station } from "../lib/station.js";

/** @import { Attitude } from "api" */
/** @import { Series } from "../chart/marks.js" */

const COLOURS = ["blue", "orange", "green", "purple"];

/**
 * @param {Profile} profile
 * @param {AbortSignal} signal
 */
export function sensorCharts(profile, signal) {
  const timeline = new Timeline();
  const charts = station.sensors.map(
    ({ label, columns }) => new Chart(`${label} (${columns[0].unit})`, timeline, signal),
  );

  /** @param {Map<number, import("./feed.js").Measurement>} readings */
  function show(readings) {
    const rows = [...readings].sort(([a], [b]) => a - b);
    const x = { time: true, include: [rows[0], rows.at(-1)].flatMap((row) => row?.[0] ?? []) };
    for (const [k, { columns }] of station.sensors.entries()) {
      /** @type {Series[]} */
      const series = columns.flatMap(({ name, label }, place) => {
        const seen = rows.filter(([, row]) => row[name] != null);
        // A table of measurements may have sensors that the spacecraft's frames lack.
        if (!seen.length && !profile.telemetry.channels[name]) return [];
        return {
          mark: "dots",
          colour: COLOURS[place % COLOURS.length],
          label: columns.length > 1 && label,
          size: 0.1,
          x: seen.map(([time]) => time),
          y: seen.map(([, row]) => row[name]),
        };
      });
      // A steady reading's last digits must not fill the chart.
      const least = 200 * 10 ** -columns[0].decimals;
      charts[k].element.hidden = !series.length;
      charts[k].show({ x, y: { least }, series, none: "No readings" });
    }
  }
  const element = h(
    ".charts",
    charts.map((chart) => chart.element),
  );
  return { element, timeline, show };
}

/** @param {AbortSignal} signal */
export function settlingCharts(signal) {
  const timeline = new Timeline();
  const [ra, dec, sigma] = ["RA ± sigma (deg)", "Dec ± sigma (deg)", "Sigma (deg)"].map(
    (title) => new Chart(title, timeline, signal),
  );

  /** @param {Attitude[]} attitudes */
  function show(attitudes) {
    const { ra_deg = 0, dec_deg = 0 } = attitudes.at(-1) ?? {};
    const frames = attitudes.map((one) => one.inputs.frame_count);
    const x = { label: "Frames solved", whole: true, include: [0], floor: 0 };
    const none = "No solution yet";
    const ambiguous = attitudes.map((one) => one.quality === "ambiguous");
    /** @type {(values: number[]) => Series[]} */
    const trace = (values) => [
      { mark: "line", colour: "blue", x: frames, y: values },
      { mark: "dots", colour: "blue", x: frames, y: values.map((value, k) => (ambiguous[k] ? null : value)) },
      {
        mark: "dots",
        colour: "orange",
        x: frames,
        y: values.map((value, k) => (ambiguous[k] ? value : null)),
      },
    ];
    /** @type {(values: number[], stretch: number) => Series[]} */
    const withBand = (values, stretch) => {
      const [y, upper] = [-1, 1].map((side) =>
        values.map((value, k) => value + side * stretch * attitudes[k].sigma_deg),
      );
      const last = frames.length - 1;
      // A band of one point would have no width, so it becomes a bar.
      const bar = {
        x: [0.98 * frames[last], 1.02 * frames[last]],
        y: [y[last], y[last]],
        upper: [upper[last], upper[last]],
      };
      const band = new Set(frames).size === 1 ? bar : { x: frames, y, upper };
      return [{ mark: "band", colour: "blue", ...band }, ...trace(values)];
    };
    const [raDeg, decDeg] = [
      attitudes.map((one) => nearest(one.ra_deg, ra_deg + 90)),
      attitudes.map((one) => one.dec_deg),
    ];
    ra.show({
      x: { ...x, bare: true },
      y: { wraps: true },
      series: withBand(raDeg, raPerArc(dec_deg)),
      none,
    });
    dec.show({ x: { ...x, bare: true }, series: withBand(decDeg, 1), none });
    const series = trace(attitudes.map((one) => one.sigma_deg));
    if (ambiguous.includes(true)) series[2].label = "ambiguous";
    sigma.show({ x, y: { log: true }, series, none });
  }
  return { element: h(".charts", ra.element, dec.element, sigma.element), timeline, show };
}
