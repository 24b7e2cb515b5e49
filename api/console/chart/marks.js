// What a chart can draw. Samples become uPlot's series; the other marks annotate them, and set no range.

import { h } from "../lib/dom.js";

/** @import { Theme } from "./theme.js" */

/**
 * @typedef {object} Look
 * @property {"dots" | "crosses" | "line" | "steps" | "band" | "level" | "moment" | "shade" | "zone"} mark
 *   A band runs from `y` to `upper`. A level lies across at each `y`, and a moment stands at each `x`.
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

/** @param {Look} series */
export const isSampled = ({ mark }) => ["dots", "crosses", "line", "steps", "band"].includes(mark);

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
  const nulls = breaks.map(() => null);
  return [x.concat(breaks), ...(upper ? [y, upper] : [y]).map((values) => values.concat(nulls))];
}

/**
 * @param {Series} series
 * @param {number} rem
 * @returns {uPlot.Series.PathBuilder}
 */
const symbols =
  ({ mark, size, pinned }, rem) =>
  (plot, index, first, last) => {
    const { left, top, width, height } = plot.bbox;
    const [path, clip] = [new Path2D(), new Path2D()];
    clip.rect(left, top, width, height);
    /** @type {Set<number>} */
    const pixels = new Set();
    const points = [];
    for (let k = first; k <= last; k++) {
      const value = plot.data[index][k];
      if (value == null) continue;
      const [x, y] = [plot.valToPos(plot.data[0][k], "x", true), plot.valToPos(value, "y", true)];
      // However many samples there are, each pixel is drawn once.
      const pixel = Math.round(y) * 2 ** 16 + Math.round(x);
      if (!pixels.has(pixel)) points.push([x, y]);
      pixels.add(pixel);
    }
    const r = uPlot.pxRatio * rem * (size ?? (mark === "dots" && points.length > 150 ? 0.085 : 0.17));
    for (const [x, free] of points) {
      const y = pinned ? Math.min(Math.max(free, top + r), top + height - r) : free;
      if (mark === "dots") {
        path.moveTo(x + r, y);
        path.arc(x, y, r, 0, 2 * Math.PI);
      } else {
        for (const side of [-r, r]) {
          path.moveTo(x - r, y - side);
          path.lineTo(x + r, y + side);
        }
      }
    }
    return mark === "dots" ? { fill: path, clip } : { stroke: path, clip };
  };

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
  if (series.mark === "dots") return [{ ...common, fill: stroke, paths: symbols(series, rem) }];
  if (series.mark === "crosses") return [{ ...common, width: 0.07 * rem, paths: symbols(series, rem) }];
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
