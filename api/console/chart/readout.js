// The sample nearest the cursor.

import { exact } from "./axes.js";

/** @import { Axis } from "./axes.js" */
/** @import { Series } from "./marks.js" */

// So that a lone point can be picked out from a dense line beside it.
const REACH_PX = 6;
const MOST_VALUES = 3;

/**
 * The row nearest `x` that has a value and is in view, or -1.
 *
 * @param {uPlot} plot
 * @param {number} column
 * @param {number} x
 */
function nearestRow(plot, column, x) {
  const [xs, ys, start] = [plot.data[0], plot.data[column], plot.valToIdx(x)];
  const { min = 0, max = 0 } = plot.scales.x;
  const rows = [-1, 1].flatMap((step) => {
    let k = start;
    while (k >= 0 && k < xs.length && (ys[k] == null || (step > 0 ? xs[k] < min : xs[k] > max))) k += step;
    return xs[k] >= min && xs[k] <= max ? [k] : [];
  });
  return rows.sort((a, b) => Math.abs(xs[a] - x) - Math.abs(xs[b] - x))[0] ?? -1;
}

/**
 * Its place in the plot's area, and its words, with those of the other samples of the same moment.
 *
 * @param {uPlot} plot
 * @param {Series[]} columns The series that each of the plot's columns of y is from.
 * @param {{x: Axis, y: Axis}} axes
 */
export function nearestSample(plot, columns, axes) {
  const { left = -1, top = 0 } = plot.cursor;
  if (left < 0) return null;
  const found = columns.flatMap((series, k) => {
    const row = series.upper ? -1 : nearestRow(plot, k + 1, plot.posToVal(left, "x"));
    if (row < 0) return [];
    const [x, y] = [plot.data[0][row], plot.data[k + 1][row] ?? NaN];
    return {
      name: series.name ?? series.label,
      x,
      y,
      left: plot.valToPos(x, "x"),
      top: plot.valToPos(y, "y"),
    };
  });
  // On the panel's other charts, the pointer's height means nothing.
  const pointed = plot.over.matches(":hover");
  const closest = Math.min(...found.map((one) => Math.abs(one.left - left)));
  /** @type {(one: {left: number, top: number}) => number} */
  const distance = (one) => Math.hypot(one.left - left, pointed ? one.top - top : 0);
  const [best] = found
    .filter((one) => Math.abs(one.left - left) <= closest + REACH_PX)
    .sort((a, b) => distance(a) - distance(b));
  if (!best) return null;
  const together = found.filter((one) => one.x === best.x);
  const values = (together.length > MOST_VALUES ? [best] : together).map(
    ({ name, y }) => `${name ? `${name} ` : ""}${exact(axes.y, y)}`,
  );
  return {
    left: best.left,
    top: best.top,
    words: `${exact(axes.x, best.x)}: ${[...new Set(values)].join(", ")}`,
  };
}
