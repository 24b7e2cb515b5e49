// A plan's predicted track, and the coil settings that fly it.

import { Chart } from "../chart/chart.js";
import { raPerArc, unwrapped } from "../lib/angles.js";
import { h } from "../lib/dom.js";

export function trackCharts(limits, signal) {
  const titles = [
    "From the normal (deg)",
    "Spin rate (rpm)",
    "RA (deg, J2000)",
    "MAC, MSC (polarity)",
    "Dec (deg, J2000)",
    "KP (level)",
  ];
  const charts = titles.map((title) => new Chart(title, signal));
  const [normal, spin, ra, polarity, dec, kp] = charts;

  function show({ track, steps, coils, messages }) {
    const x = track.map((point) => Date.parse(point.time));
    const column = (key) => track.map((point) => point[key]);
    const line = (y) => ({ mark: "line", colour: "blue", x, y });
    const withSigma = (y, stretch = () => 1) => {
      const side = (sign) => y.map((value, k) => value + sign * (track[k].sigma_deg ?? 0) * stretch(track[k]));
      return [{ mark: "band", colour: "blue", x, y: side(-1), upper: side(1) }, line(y)];
    };
    // A safe plan may have no track.
    const ends = x.length ? x : [messages[0]?.uplink_at, steps.at(-1)?.time].map(Date.parse);
    const none = "No attitude to predict from";
    const uplinks = {
      mark: "moment",
      colour: "green",
      x: messages.map((message) => Date.parse(message.uplink_at)),
    };
    const coil = (name, colour, label) => {
      const own = steps.filter((step) => step.coil === name);
      const y = [coils[name.toLowerCase()], ...own.map((step) => step.setting)];
      return {
        mark: "steps",
        colour,
        label,
        x: [ends[0], ...own.map((step) => Date.parse(step.time)), ends.at(-1)],
        y: [...y, y.at(-1)],
      };
    };
    const [bare, labelled] = [{ time: true, bare: true }, { time: true }];
    const limitDeg = limits.axis_from_normal_deg;
    const limit = { mark: "level", colour: "red", dashed: true, label: "limit", y: [limitDeg] };
    normal.show({
      x: bare,
      y: { include: [0, limitDeg], floor: 0 },
      series: [limit, { ...uplinks, label: "uplink" }, ...withSigma(column("from_normal_deg"))],
      none,
    });
    spin.show({ x: bare, y: { least: 0.1 }, series: [line(column("spin_rpm"))], none });
    ra.show({ x: bare, y: { wraps: true, least: 1 }, series: withSigma(unwrapped(column("ra_deg")), (point) => raPerArc(point.dec_deg)), none });
    dec.show({ x: labelled, y: { least: 1 }, series: withSigma(column("dec_deg")), none });
    polarity.show({
      x: bare,
      y: { range: [-1.3, 1.3], whole: true },
      series: [coil("MSC", "purple", "MSC"), coil("MAC", "orange", "MAC")],
    });
    kp.show({ x: labelled, y: { least: 4, whole: true }, series: [coil("KP", "orange")] });
  }
  return {
    element: h(
      ".track",
      charts.map((chart) => chart.element),
    ),
    show,
  };
}
