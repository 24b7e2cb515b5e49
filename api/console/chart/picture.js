// A drawing that is not a series along x, such as a map: a canvas, sized by the style sheet and redrawn to fit.

import { h } from "../lib/dom.js";
import { theme } from "./theme.js";

/** @typedef {[number, number]} Point In pixels. */

/** Draws in CSS pixels, with sizes in rem and the style sheet's colours. */
export class Pen {
  #ink;

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {number} width
   * @param {number} height
   */
  constructor(context, width, height) {
    const { rem, font, ink } = theme();
    this.context = context;
    this.width = width;
    this.height = height;
    this.rem = rem;
    this.#ink = ink;
    Object.assign(context, { font, textBaseline: "middle", lineJoin: "round" });
  }

  /**
   * @param {(Point | null)[]} points A null lifts the pen.
   * @param {string} colour
   * @param {{width?: number, dashed?: boolean, fill?: number}} [look] `fill` is an opacity.
   */
  line(points, colour, { width = 0.1, dashed = false, fill = 0 } = {}) {
    const path = new Path2D();
    for (const [k, point] of points.entries()) {
      if (point && points[k - 1]) path.lineTo(...point);
      else if (point) path.moveTo(...point);
    }
    this.#paint(path, colour, width, fill, dashed);
  }

  /**
   * @param {Point} centre
   * @param {number} radiusPx
   * @param {string} colour
   * @param {{width?: number, dashed?: boolean, fill?: number}} [look]
   */
  circle(centre, radiusPx, colour, { width = 0.07, dashed = false, fill = 0 } = {}) {
    const path = new Path2D();
    path.arc(...centre, radiusPx, 0, 2 * Math.PI);
    this.#paint(path, colour, width, fill, dashed);
  }

  /**
   * Fills an outline as a background, and keeps what `draw` draws inside it.
   *
   * @param {Point[]} outline
   * @param {() => void} draw
   */
  within(outline, draw) {
    this.line(outline, "well", { width: 0, fill: 1 });
    this.context.save();
    this.context.beginPath();
    for (const point of outline) this.context.lineTo(...point);
    this.context.clip();
    draw();
    this.context.restore();
    this.line([...outline, outline[0]], "edge", { width: 0.07 });
  }

  /** @type {(point: Point, colour: string, size?: number) => void} */
  dot(point, colour, size = 0.17) {
    this.circle(point, size * this.rem, colour, { width: 0, fill: 1 });
  }

  /** @type {(point: Point, colour: string, size?: number) => void} */
  cross([x, y], colour, size = 0.25) {
    const r = size * this.rem;
    this.line([[x - r, y - r], [x + r, y + r], null, [x - r, y + r], [x + r, y - r]], colour);
  }

  /**
   * Centred on `point`, but kept inside the picture.
   *
   * @type {(words: string, point: Point, colour?: string) => void}
   */
  text(words, [x, y], colour = "muted") {
    const { context } = this;
    const width = Math.min(context.measureText(words).width, this.width - 4);
    const left = Math.min(Math.max(x - width / 2, 2), this.width - width - 2);
    const middle = Math.min(Math.max(y, this.rem / 2), this.height - this.rem / 2);
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: this.#ink("well"), fillStyle: this.#ink(colour), lineWidth: 3 });
    context.strokeText(words, left, middle, width);
    context.fillText(words, left, middle, width);
  }

  /** @type {(path: Path2D, colour: string, width: number, fill: number, dashed: boolean) => void} */
  #paint(path, colour, width, fill, dashed) {
    const { context, rem } = this;
    context.fillStyle = context.strokeStyle = this.#ink(colour);
    context.globalAlpha = fill;
    if (fill) context.fill(path);
    context.globalAlpha = 1;
    context.lineWidth = width * rem;
    context.setLineDash(dashed ? [0.4 * rem, 0.3 * rem] : []);
    if (width) context.stroke(path);
  }
}

/**
 * @param {string} title
 * @param {AbortSignal} signal
 */
export function picture(title, signal) {
  const [canvas, none] = [h("canvas"), h("p.none")];
  const element = h(".frame.picture", { role: "img", "aria-label": title }, canvas, none);
  /** @type {((pen: Pen) => void) | null} */
  let drawing = null;

  function draw() {
    const { clientWidth: width, clientHeight: height } = element;
    [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    const context = canvas.getContext("2d");
    if (!context || !width || !height) return;
    context.scale(devicePixelRatio, devicePixelRatio);
    drawing?.(new Pen(context, width, height));
  }

  const sizes = new ResizeObserver(draw);
  sizes.observe(element);
  signal.addEventListener("abort", () => sizes.disconnect());

  /**
   * @param {((pen: Pen) => void) | null} next
   * @param {string} words What it shows, for those who cannot see it; or why there is nothing.
   */
  function show(next, words) {
    drawing = next;
    element.setAttribute("aria-description", words);
    none.textContent = next ? "" : words;
    draw();
  }
  return { element, show };
}
