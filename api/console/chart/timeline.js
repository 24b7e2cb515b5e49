// What the charts of one panel share: the stretch of x that they show, and a cursor.

import { fill, h } from "../lib/dom.js";
import { button } from "../lib/widgets.js";

const HINT = "Drag to zoom, Shift and drag to pan, Ctrl and the wheel to zoom; double-click for all of it";
// Beyond these a date cannot be written, or its ticks cannot be told apart.
const [NARROWEST, WIDEST, FURTHEST] = [10, 100 * 365 * 86_400_000, 250 * 365 * 86_400_000];

let made = 0;

export class Timeline extends EventTarget {
  /** @type {Interval | null} Null while each chart shows all that it has. */
  zoomed = null;
  /** @type {Interval | null} What was last drawn. */
  shown = null;
  /** @type {((from: number, to: number) => void) | null} If set, it takes a drag in place of the zoom. */
  onDrag = null;
  key = `timeline-${++made}`;
  /** The same moves as buttons, for a keyboard or a finger. */
  tools = h(".buttons.zoom", { role: "group", "aria-label": "Zoom", title: HINT });

  constructor() {
    super();
    this.#showTools();
  }

  /** @param {Interval | null} range */
  show(range) {
    if (range) {
      const span = range[1] - range[0];
      if (!(span >= NARROWEST && span <= WIDEST && Math.abs(range[0]) <= FURTHEST)) return;
    }
    if (!range && !this.zoomed) return;
    this.zoomed = range;
    this.#showTools();
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {number} factor Of the span.
   * @param {number} [about] The share of the width that stays where it is.
   */
  zoom(factor, about = 0.5) {
    const [low, high] = this.zoomed ?? this.shown ?? [0, 0];
    const from = low + (high - low) * about * (1 - factor);
    this.show([from, from + (high - low) * factor]);
  }

  /** @param {number} share Of the span. */
  pan(share) {
    const [low, high] = this.zoomed ?? this.shown ?? [0, 0];
    this.show([low + share * (high - low), high + share * (high - low)]);
  }

  #showTools() {
    /** @type {(sign: string, name: string, act: () => void) => HTMLElement} */
    const tool = (sign, name, act) => button(sign, act, { kind: "small", "aria-label": name });
    fill(
      this.tools,
      tool("‹", "Pan left", () => this.pan(-0.5)),
      tool("−", "Zoom out", () => this.zoom(2)),
      tool("+", "Zoom in", () => this.zoom(0.5)),
      tool("›", "Pan right", () => this.pan(0.5)),
      button("Reset", () => this.show(null), {
        kind: this.zoomed ? "small.primary" : "small",
        why: this.zoomed ? null : "The charts are not zoomed.",
      }),
    );
  }
}

/**
 * uPlot selects on a drag. This adds the other gestures.
 *
 * @param {HTMLElement} area
 * @param {Timeline} timeline
 * @param {HTMLElement} frame It outlives `area`, which a chart may replace in mid-gesture.
 */
export function addGestures(area, timeline, frame) {
  area.ondblclick = () => timeline.show(null);
  area.addEventListener(
    "wheel",
    (event) => {
      // A bare wheel scrolls the page. A pinch on a touchpad comes with Ctrl.
      if (!event.ctrlKey) return;
      event.preventDefault();
      const { left, width } = area.getBoundingClientRect();
      timeline.zoom(2 ** Math.min(Math.max(event.deltaY / 200, -1), 1), (event.clientX - left) / width);
    },
    { passive: false },
  );
  area.onpointerdown = (down) => {
    if (!down.shiftKey) return;
    // Also keeps the mouse's events from uPlot, which would select.
    down.preventDefault();
    const width = area.clientWidth;
    let lastX = down.clientX;
    frame.setPointerCapture(down.pointerId);
    frame.onpointermove = ({ clientX }) => {
      timeline.pan((lastX - clientX) / width);
      lastX = clientX;
    };
    frame.onlostpointercapture = () => {
      frame.onpointermove = null;
    };
  };
}
