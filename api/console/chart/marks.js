// What a chart can draw. Samples become uPlot's series; the other marks annotate them, and set no range.

import { h } from "../lib/dom.js";

/** @import { Theme } from "./theme.js" */

/**
 * @typedef {object} Look
 * @property {"dots" | "crosses" | "line" | "steps" | "band" | "bars" | "level" | "moment" | "shade" | "zone"} mark
 *   A band, or a bar at each `x`, runs from `y` to `upper`.
 *   A level lies across at each `y`, and a moment stands at each `x`.
 *   A shade covers `spans` of x, and a zone those of y.
 * @property {string} colour As the style sheet names it.
 * @property {string | false | null} [label] For the legend.
 * @property {boolean} [dashed]
 *
 * @typedef {object} Values
 * @property {number[]} [x]
 * @property {(number | null)[]} [y] A line breaks at a null.
 * @property {(number | null)[]} [upper]
 * @property {Interval[]} [spans]
 * @property {string} [name] For the readout, if it is not the label.
 * @property {number} [size] Of a dot or a cross, in rem.
 * @property {number} [gap] A line also breaks where x moves on by more than this.
 * @property {boolean} [faint]
 * @property {boolean} [pinned] A value beyond the scale is drawn on its edge.
 *
 * @typedef {Look & Values} Series
 */

// Beyond this many, dots are drawn small.
const FEWEST_CROWDED = 150;

/** @param {Look} series */
export const isSampled = ({ mark }) => ["dots", "crosses", "line", "steps", "band", "bars"].includes(mark);

/** @param {Look[]} series */
export const legendOf = (series) =>
  series
    .filter((one) => one.label)
    .map((one) => h("span.key", h(`i.${one.dashed ? "dashes" : one.mark}.${one.colour}`), one.label));

/**
 * Its columns, as `uPlot.join` takes them.
 *
 * @param {Series} series
 * @returns {uPlot.AlignedData}
 */
export function tableOf({ x = [], y = [], upper, gap = Infinity }) {
  const breaks = x.slice(1).flatMap((next, k) => (next - x[k] > gap ? [(x[k] + next) / 2] : []));
  return upper ? [x, y, upper] : [x.concat(breaks), y.concat(breaks.map(() => null))];
}

/**
 * A series that draws each sample by itself. One path through thousands of marks is many times slower to fill.
 *
 * @param {(plot: uPlot, column: number, rows: number[]) => void} draw It is given the rows that have values.
 * @param {string} ink
 * @returns {uPlot.Series}
 */
const drawnBy = (draw, ink) => ({
  paths: () => null,
  points: {
    show(plot, column, first, last) {
      const { ctx: pen, bbox: box } = plot;
      const rows = [];
      for (let k = first; k <= last; k++) if (plot.data[column][k] != null) rows.push(k);
      pen.save();
      pen.beginPath();
      pen.rect(box.left, box.top, box.width, box.height);
      pen.clip();
      pen.fillStyle = pen.strokeStyle = ink;
      pen.setLineDash([]);
      draw(plot, column, rows);
      pen.restore();
      return false;
    },
  },
});

/** @type {(plot: uPlot, column: number, row: number) => number[]} */
const pixelOf = (plot, column, row) => [
  plot.valToPos(plot.data[0][row], "x", true),
  plot.valToPos(plot.data[column][row] ?? NaN, "y", true),
];

/** @type {(series: Series, rem: number) => Parameters<typeof drawnBy>[0]} */
const symbols =
  ({ mark, size, pinned }, rem) =>
  (plot, column, rows) => {
    const { ctx: pen, bbox: box } = plot;
    const crowded = mark === "dots" && rows.length > FEWEST_CROWDED;
    const r = uPlot.pxRatio * rem * (size ?? (crowded ? 0.085 : 0.17));
    pen.lineWidth = 0.07 * rem * uPlot.pxRatio;
    for (const row of rows) {
      const [x, free] = pixelOf(plot, column, row);
      const y = pinned ? Math.min(Math.max(free, box.top + r), box.top + box.height - r) : free;
      pen.beginPath();
      if (crowded) {
        pen.fillRect(x - 0.9 * r, y - 0.9 * r, 1.8 * r, 1.8 * r);
      } else if (mark === "dots") {
        pen.arc(x, y, r, 0, 2 * Math.PI);
        pen.fill();
      } else {
        for (const side of [-r, r]) {
          pen.moveTo(x - r, y - side);
          pen.lineTo(x + r, y + side);
        }
        pen.stroke();
      }
    }
  };

/** @type {Parameters<typeof drawnBy>[0]} Up to the next column's values. */
function bars(plot, column, rows) {
  for (const row of rows) {
    const [[x, low], [, high]] = [pixelOf(plot, column, row), pixelOf(plot, column + 1, row)];
    plot.ctx.fillRect(Math.round(x), high, uPlot.pxRatio, low - high);
  }
}

/** @type {(rem: number) => number[]} */
const dashes = (rem) => [0.4 * rem * uPlot.pxRatio, 0.3 * rem * uPlot.pxRatio];

/**
 * One for each of its columns of y.
 *
 * @param {Series} series
 * @param {Theme} theme
 * @returns {uPlot.Series[]}
 */
export function plotSeries(series, { rem, ink }) {
  const stroke = ink(series.colour);
  const common = { stroke, alpha: series.faint ? 0.4 : 1, points: { show: false }, pxAlign: 0 };
  if (series.mark === "band") return [0, 1].map(() => ({ ...common, stroke: `${stroke}00` }));
  if (series.mark === "bars") return [drawnBy(bars, `${stroke}60`), { ...common, paths: () => null }];
  if (["dots", "crosses"].includes(series.mark))
    return [{ ...common, ...drawnBy(symbols(series, rem), stroke) }];
  const paths = series.mark === "steps" ? uPlot.paths.stepped?.({ align: 1 }) : uPlot.paths.linear?.();
  return [{ ...common, width: 0.1 * rem, dash: series.dashed ? dashes(rem) : [], paths }];
}

/**
 * @param {uPlot} plot
 * @param {Series} series
 * @param {Theme} theme
 */
export function annotate(plot, { mark, colour, dashed, x = [], y = [], spans = [] }, { rem, ink }) {
  const { ctx: pen, bbox: box } = plot;
  const [right, bottom] = [box.left + box.width, box.top + box.height];
  /** @type {(value: number) => number} */
  const across = (value) => plot.valToPos(value, "x", true);
  /** @type {(value: number) => number} */
  const up = (value) => Math.min(Math.max(plot.valToPos(value, "y", true), box.top - 9), bottom + 9);
  pen.save();
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  pen.beginPath();
  pen.fillStyle = pen.strokeStyle = ink(colour);
  for (const value of mark === "level" ? y : []) {
    pen.moveTo(box.left, up(value ?? NaN));
    pen.lineTo(right, up(value ?? NaN));
  }
  for (const value of mark === "moment" ? x : []) {
    pen.moveTo(across(value), box.top);
    pen.lineTo(across(value), bottom);
  }
  pen.lineWidth = 0.08 * rem * uPlot.pxRatio;
  pen.setLineDash(dashed ? dashes(rem) : []);
  pen.stroke();
  pen.globalAlpha = mark === "zone" ? 0.13 : 0.2;
  for (const [from, to] of spans) {
    if (mark === "zone") pen.fillRect(box.left, up(from), box.width, up(to) - up(from));
    else pen.fillRect(across(from), box.top, across(to) - across(from), box.height);
  }
  pen.restore();
}
