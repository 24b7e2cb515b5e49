// A chart on a canvas, sized by the style sheet and redrawn to fit.
//
// `show({x, y, series, none, square})`: `x` and `y` are axes as in scale.js, and `x.label` names one that is
// not time; `x.bare` leaves its labels to the chart below. A series has a `mark` from marks.js, a `colour`
// from the style sheet, and a `label` if it belongs in the legend. `none` is said when there is no data.

import { fill, h } from "../lib/dom.js";
import { DATA_MARKS, MARKS } from "./marks.js";
import { rangeOf, scale, timeLabel, usable } from "./scale.js";

const FEWEST_DRAGGED_PX = 5;

export const legendOf = (series) =>
  series
    .filter((one) => one.label)
    .map((one) => h("span.key", h(`i.${one.dashed ? "dashes" : one.mark}.${one.colour}`), one.label));

export class Chart {
  #canvas;
  #legend = h("span.legend");
  #pointer = h("span.pointer");
  #spec = { series: [], none: "" };
  #at = null;
  #drag = null;
  #waiting = false;

  /** `title` names the y axis, with its unit. `onSpan(from, to)` is told of a drag along x. */
  constructor(title, signal, onSpan) {
    this.#canvas = h("canvas", { role: "img", "aria-label": title });
    const caption = h("figcaption", h("span.title", title), this.#legend, this.#pointer);
    this.element = h("figure.chart", caption, h(".frame", this.#canvas));
    const sizes = new ResizeObserver(() => this.#draw());
    sizes.observe(this.#canvas);
    signal.addEventListener("abort", () => sizes.disconnect());
    this.#canvas.onpointermove = (event) => this.#point(event);
    this.#canvas.onpointerleave = () => fill(this.#pointer);
    if (onSpan) this.#allowDragging(onSpan);
  }

  show(spec) {
    this.#spec = { ...spec, series: spec.series.filter(Boolean) };
    fill(this.#legend, legendOf(this.#spec.series));
    const count = this.#data().reduce((sum, one) => sum + one.y.filter((y) => usable(y, spec.y)).length, 0);
    this.#canvas.dataset.points = count;
    this.element.classList.toggle("vacant", count === 0);
    this.element.classList.toggle("labelled", !spec.x?.bare);
    this.#drawSoon();
  }

  #data() {
    return this.#spec.series.filter((one) => DATA_MARKS.includes(one.mark));
  }

  #drawSoon() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      this.#draw();
    });
  }

  #point({ offsetX, offsetY }) {
    if (!this.#at) return;
    const { x, y } = this.#at;
    fill(this.#pointer, `${x.exact(x.value(offsetX))}, ${y.exact(y.value(offsetY))}`);
    if (this.#drag) {
      this.#drag[1] = offsetX;
      this.#drawSoon();
    }
  }

  #allowDragging(onSpan) {
    const canvas = this.#canvas;
    canvas.onpointerdown = (event) => {
      if (!this.#at || event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.#drag = [event.offsetX, event.offsetX];
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      const [from, to] = (this.#drag ?? [0, 0]).sort((a, b) => a - b);
      this.#drag = null;
      this.#drawSoon();
      if (event.type === "pointerup" && to - from >= FEWEST_DRAGGED_PX && this.#at) {
        onSpan(this.#at.x.value(from), this.#at.x.value(to));
      }
    };
  }

  #draw() {
    const canvas = this.#canvas;
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    const style = getComputedStyle(document.documentElement);
    const rem = parseFloat(style.fontSize);
    const pen = canvas.getContext("2d");
    const ink = (name) => (pen.fillStyle = pen.strokeStyle = style.getPropertyValue(`--${name}`));
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `${0.82 * rem}px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    pen.textAlign = "center";
    pen.lineJoin = "round";

    this.#at = Number(canvas.dataset.points) ? this.#place(width, height, rem) : null;
    const at = this.#at;
    if (!at) {
      ink("muted");
      return pen.fillText(this.#spec.none ?? "No data", width / 2, height / 2, width - rem);
    }
    drawAxes(pen, ink, at, this.#spec.x, width);
    pen.beginPath();
    pen.rect(at.left, at.top, at.right - at.left, at.bottom - at.top);
    pen.clip();
    const dragged = this.#drag && { mark: "shade", colour: "orange", spans: [this.#drag.map(at.x.value)] };
    for (const series of [...this.#spec.series, dragged].filter(Boolean)) {
      pen.save();
      pen.beginPath();
      ink(series.colour);
      pen.globalAlpha = series.faint ? 0.4 : 1;
      MARKS[series.mark](pen, series, at);
      pen.restore();
    }
  }

  #place(width, height, rem) {
    const { x, y, square } = this.#spec;
    let [left, right, top, bottom] = [
      3.7 * rem,
      width - 0.6 * rem,
      0.4 * rem,
      height - (x.bare ? 0.4 : 2.4) * rem,
    ];
    if (square) {
      const side = Math.min(right - left, bottom - top);
      left += (right - left - side) / 2;
      [right, bottom] = [left + side, top + side];
    }
    const data = this.#data();
    const yRange = rangeOf(
      y,
      data.flatMap((one) => [one.y, one.upper ?? []]),
    );
    return {
      left,
      right,
      top,
      bottom,
      rem,
      x: scale(
        x,
        rangeOf(
          x,
          data.map((one) => one.x),
        ),
        left,
        right,
        (x.time ? 5 : 3.5) * rem,
      ),
      y: scale(y, yRange, bottom, top, (square ? 3.5 : 1.9) * rem),
    };
  }
}

function drawAxes(pen, ink, { left, right, top, bottom, rem, x, y }, xAxis, width) {
  ink("well");
  pen.fillRect(left, top, right - left, bottom - top);
  ink("grid");
  const hair = Math.max(Math.round(rem / 14), 1);
  for (const tick of x.ticks) pen.fillRect(Math.round(x.pixel(tick)), top, hair, bottom - top);
  for (const tick of y.ticks) pen.fillRect(left, Math.round(y.pixel(tick)), right - left, hair);
  ink("muted");
  if (!xAxis.bare) {
    for (const tick of x.ticks) {
      const half = pen.measureText(x.tick(tick)).width / 2;
      pen.fillText(x.tick(tick), Math.min(x.pixel(tick), width - half), bottom + 0.75 * rem);
    }
    pen.fillText(xAxis.time ? timeLabel(x) : xAxis.label, (left + right) / 2, bottom + 1.8 * rem);
  }
  pen.textAlign = "right";
  for (const tick of y.ticks) pen.fillText(y.tick(tick), left - 0.35 * rem, y.pixel(tick));
}
