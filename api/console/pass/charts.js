// The Pass view's charts: the sensors as they come, and the attitude as it settles.

import { Chart } from "../chart/chart.js";
import { beside, raPerArc } from "../lib/angles.js";
import { h } from "../lib/dom.js";

// The title, the smallest span worth showing, and each channel with its colour and label.
const SENSORS = [
  ["Sun angle (deg)", 2, [["sun_angle_deg", "blue"]]],
  [
    "Magnetic field (nT)",
    1000,
    [
      ["b_axial_nt", "blue", "axial"],
      ["b_transverse_nt", "orange", "transverse"],
    ],
  ],
  [
    "Horizon chords (s)",
    0.1,
    [
      ["chord1_s", "blue", "scanner 1"],
      ["chord2_s", "orange", "scanner 2"],
    ],
  ],
  [
    "Spin period (s)",
    0.1,
    [
      ["spin_period_s", "blue", "horizon"],
      ["coarse_spin_period_s", "orange", "coarse"],
    ],
  ],
  ["Dihedral angle (deg)", 2, [["dihedral_deg", "blue"]]],
];

export function sensorCharts(profile, signal) {
  const sensors = SENSORS.filter(([, , channels]) =>
    channels.some(([name]) => profile.telemetry.channels[name]),
  );
  const charts = sensors.map(([title]) => new Chart(title, signal));
  function show(rows) {
    const times = [...rows.keys()].sort((a, b) => a - b);
    const dots = ([name, colour, label]) => {
      const x = times.filter((time) => rows.get(time)[name] != null);
      return { mark: "dots", colour, label, size: 0.1, x, y: x.map((time) => rows.get(time)[name]) };
    };
    const x = { time: true, include: [times[0], times.at(-1)] };
    sensors.forEach(([, least, channels], k) =>
      charts[k].show({ x, y: { least }, series: channels.map(dots), none: "No readings" }),
    );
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
