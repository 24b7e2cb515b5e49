// The Pass view's charts: the sensors as they come, and the attitude as it settles.

import { Chart } from "../chart/chart.js";
import { beside, raPerArc } from "../lib/angles.js";
import { h } from "../lib/dom.js";
import { station } from "../lib/station.js";

const COLOURS = ["blue", "orange", "green", "purple"];

export function sensorCharts(profile, signal) {
  const sensors = station.sensors.filter(({ columns }) =>
    columns.some(({ name }) => profile.telemetry.channels[name]),
  );
  const charts = sensors.map(({ label, columns }) => new Chart(`${label} (${columns[0].unit})`, signal));
  function show(rows) {
    const times = [...rows.keys()].sort((a, b) => a - b);
    const dots = ({ name, label }, k, columns) => {
      const x = times.filter((time) => rows.get(time)[name] != null);
      const y = x.map((time) => rows.get(time)[name]);
      return { mark: "dots", colour: COLOURS[k], label: columns.length > 1 && label, size: 0.1, x, y };
    };
    const x = { time: true, include: [times[0], times.at(-1)] };
    sensors.forEach(({ columns }, k) => {
      // A steady reading's last digits must not fill the chart.
      const least = 200 * 10 ** -columns[0].decimals;
      charts[k].show({ x, y: { least }, series: columns.map(dots), none: "No readings" });
    });
  }
  return {
    element: h(
      ".charts",
      charts.map((chart) => chart.element),
    ),
    show,
  };
}

export function settlingCharts(signal) {
  const [ra, dec, sigma] = ["RA ± sigma (deg)", "Dec ± sigma (deg)", "Sigma (deg)"].map(
    (title) => new Chart(title, signal),
  );
  function show(attitudes) {
    const last = attitudes.at(-1);
    const frames = attitudes.map((one) => one.inputs.frame_count);
    const x = { label: "Frames solved", whole: true, include: [0], floor: 0 };
    const none = "No solution yet";
    const trace = (values) => {
      const only = (ambiguous) =>
        values.map((value, k) => ((attitudes[k].quality === "ambiguous") === ambiguous ? value : null));
      return [
        { mark: "line", colour: "blue", x: frames, y: values },
        { mark: "dots", colour: "blue", x: frames, y: only(false) },
        { mark: "dots", colour: "orange", x: frames, y: only(true) },
      ];
    };
    const withBand = (chart, values, stretch, wraps) => {
      const [y, upper] = [-1, 1].map((side) =>
        values.map((value, k) => value + side * stretch * attitudes[k].sigma_deg),
      );
      const series = [{ mark: "band", colour: "blue", x: frames, y, upper }, ...trace(values)];
      chart.show({ x: { ...x, bare: true }, y: { wraps }, series, none });
    };
    withBand(
      ra,
      attitudes.map((one) => beside(one.ra_deg, last.ra_deg)),
      raPerArc(last?.dec_deg ?? 0),
      true,
    );
    withBand(
      dec,
      attitudes.map((one) => one.dec_deg),
      1,
      false,
    );
    const series = trace(attitudes.map((one) => one.sigma_deg));
    if (attitudes.some((one) => one.quality === "ambiguous")) series[2].label = "ambiguous";
    sigma.show({ x, y: { log: true }, series, none });
  }
  return { element: h(".charts", ra.element, dec.element, sigma.element), show };
}
