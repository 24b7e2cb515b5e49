// A chart drawn by uPlot, sized by the style sheet and redrawn to fit.

import { fill, h } from "../lib/dom.js";
import { plotAxes, rangeOf } from "./axes.js";
import { annotate, isSampled, legendOf, plotSeries, tableOf } from "./marks.js";
import { nearestSample } from "./readout.js";
import { theme } from "./theme.js";
import { addGestures } from "./timeline.js";

/** @import { Axis } from "./axes.js" */
/** @import { Series } from "./marks.js" */
/** @import { Timeline } from "./timeline.js" */

const FEWEST_DRAGGED_PX = 5;

export class Chart {
  #frame;
  #timeline;
  #signal;
  #legend = h("span.legend");
  #readout = h("span.readout");
  #none = h("p.none");
  #marker = h("i.marker", { hidden: true });
  /** @type {{x: Axis, y: Axis, series: Series[]}} */
  #spec = { x: {}, y: {}, series: [] };
  /** @type {uPlot.AlignedData | null} */
  #data = null;
  /** @type {uPlot | null} */
  #plot = null;
  #looks = "";
  #waiting = false;

  /**
   * @param {string} title Names the y axis, with its unit.
   * @param {Timeline} timeline
   * @param {AbortSignal} signal
   */
  constructor(title, timeline, signal) {
    this.#timeline = timeline;
    this.#signal = signal;
    this.#frame = h(".frame", { role: "img", "aria-label": title }, this.#none);
    const caption = h("figcaption", h("span.title", { title }, title), this.#legend, this.#readout);
    this.element = h("figure.chart", caption, this.#frame);
    const sizes = new ResizeObserver(() => this.#drawSoon());
    sizes.observe(this.#frame);
    timeline.addEventListener("change", () => this.#drawSoon(), { signal });
    signal.addEventListener("abort", () => {
      sizes.disconnect();
      this.#plot?.destroy();
    });
  }

  /** @param {{x?: Axis, y?: Axis, series: (Series | false | null | undefined)[], none?: string}} spec */
  show({ x = {}, y = {}, series, none = "No data" }) {
    this.#spec = { x, y, series: series.filter((one) => !!one) };
    const sampled = this.#spec.series.filter(isSampled);
    const count = sampled.reduce((sum, one) => sum + (one.y ?? []).filter(Number.isFinite).length, 0);
    // With no samples but a set range, the axes stay, so that one can pan back to some.
    const drawn = count > 0 || x.range;
    this.#data = drawn ? uPlot.join([[x.range ?? []], [[]], ...sampled.map(tableOf)]) : null;
    fill(this.#legend, legendOf(this.#spec.series));
    fill(this.#none, count === 0 && none);
    this.#frame.dataset.points = String(count);
    this.element.classList.toggle("vacant", !drawn);
    this.element.classList.toggle("labelled", !x.bare);
    this.#drawSoon();
  }

  #drawSoon() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      if (!this.#signal.aborted) this.#draw();
    });
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#frame;
    const { x, y, series } = this.#spec;
    const data = width && height ? this.#data : null;
    // uPlot takes new data and a new size, but not new kinds of series or axis.
    const marks = series.filter(isSampled).map(({ mark, colour, size }) => [mark, colour, size]);
    const looks = data ? JSON.stringify([theme().rem, x.bare, y.names, marks]) : "";
    if (looks !== this.#looks) {
      this.#plot?.destroy();
      [this.#plot, this.#looks] = [null, looks];
      fill(this.#readout);
    }
    if (!data) return;
    if (!this.#plot) {
      this.#plot = new uPlot({ width, height, ...this.#options() }, data, this.#frame);
      this.#plot.over.append(this.#marker);
      addGestures(this.#plot.over, this.#timeline, this.#frame);
      return;
    }
    if (width !== this.#plot.width || height !== this.#plot.height) this.#plot.setSize({ width, height });
    this.#plot.setData(data);
  }

  /** The series that each of the plot's columns of y is from. */
  #columns() {
    return this.#spec.series.filter(isSampled).flatMap((one) => (one.upper ? [one, one] : [one]));
  }

  /** @returns {Interval} */
  #xRange() {
    const { x, series } = this.#spec;
    const own = series.filter(isSampled).map((one) => one.x ?? []);
    this.#timeline.shown = this.#timeline.zoomed ?? rangeOf(x, own);
    return this.#timeline.shown;
  }

  /** @returns {Omit<uPlot.Options, "width" | "height">} */
  #options() {
    const [{ x, y, series }, look, columns] = [this.#spec, theme(), this.#columns()];
    return {
      ms: 1,
      tzDate: (ms) => uPlot.tzDate(new Date(ms), "Etc/UTC"),
      padding: [0.4 * look.rem, 1.3 * look.rem, 0, 0],
      legend: { show: false },
      axes: plotAxes(x, y, look),
      scales: {
        x: { time: Boolean(x.time), range: () => this.#xRange() },
        y: { distr: y.log ? 3 : 1, range: (_plot, low, high) => rangeOf(this.#spec.y, [[low, high]]) },
      },
      series: [{}, ...series.filter(isSampled).flatMap((one) => plotSeries(one, look))],
      bands: columns.flatMap((one, k) =>
        one.mark === "band" && one === columns[k + 1]
          ? { series: [k + 2, k + 1], fill: `${look.ink(one.colour)}40` }
          : [],
      ),
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false, dist: FEWEST_DRAGGED_PX },
        bind: { dblclick: () => null },
        sync: { key: this.#timeline.key, filters: { pub: (type) => type === "mousemove" } },
      },
      hooks: {
        drawAxes: [(plot) => this.#annotate(plot)],
        setCursor: [(plot) => this.#read(plot)],
        setSelect: [(plot) => this.#dragged(plot)],
      },
    };
  }

  /** @param {uPlot} plot */
  #annotate(plot) {
    for (const one of this.#spec.series) if (!isSampled(one)) annotate(plot, one, theme());
    this.#frame.dataset.range = `${plot.scales.x.min} ${plot.scales.x.max}`;
  }

  /** @param {uPlot} plot */
  #read(plot) {
    // Between `show` and the next frame, the plot still holds the data before.
    const found = plot.data === this.#data ? nearestSample(plot, this.#columns(), this.#spec) : null;
    fill(this.#readout, found?.words);
    this.#marker.hidden = !found;
    if (found) this.#marker.style.translate = `${found.left}px ${found.top}px`;
  }

  /** @param {uPlot} plot */
  #dragged(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width < FEWEST_DRAGGED_PX) return;
    const [from, to] = [left, left + width].map((pixel) => plot.posToVal(pixel, "x"));
    if (this.#timeline.onDrag) this.#timeline.onDrag(from, to);
    else this.#timeline.show([from, to]);
  }
}
