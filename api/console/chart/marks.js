// Drawing one series. `at` has the two scales, and `rem`, the size of the page's text in pixels.

const TURN = 2 * Math.PI;

function each(series, at, draw) {
  for (let k = 0; k < series.x.length; k++) {
    if (series.y[k] != null) draw(at.x.pixel(series.x[k]), at.y.pixel(series.y[k]), k);
  }
}

function radius(series, at) {
  return at.rem * (series.size ?? (series.x.length > 150 ? 0.085 : 0.16));
}

/** A value beyond the scale is drawn on its edge if the series is `pinned`. */
function pinned(series, at, y) {
  return series.pinned ? Math.min(Math.max(y, at.top + 0.25 * at.rem), at.bottom - 0.25 * at.rem) : y;
}

function stroked(pen, series, at, width) {
  pen.lineWidth = at.rem * width;
  pen.setLineDash(series.dashed ? [0.4 * at.rem, 0.3 * at.rem] : []);
  pen.stroke();
}

export const MARKS = {
  dots(pen, series, at) {
    const r = radius(series, at);
    each(series, at, (x, y) => {
      pen.beginPath();
      pen.arc(x, y, r, 0, TURN);
      pen.fill();
    });
  },

  crosses(pen, series, at) {
    const r = at.rem * (series.size ?? 0.17);
    each(series, at, (x, free) => {
      const y = pinned(series, at, free);
      pen.beginPath();
      for (const side of [-r, r]) {
        pen.moveTo(x - r, y - side);
        pen.lineTo(x + r, y + side);
      }
      stroked(pen, series, at, 0.07);
    });
  },

  /** Broken at a missing value, and where x moves on by more than `gap`. */
  line(pen, series, at) {
    let last = -2;
    each(series, at, (x, y, k) => {
      const joined = k === last + 1 && !(series.x[k] - series.x[last] > series.gap);
      pen[joined ? "lineTo" : "moveTo"](x, y);
      last = k;
    });
    stroked(pen, series, at, series.width ?? 0.11);
  },

  steps(pen, series, at) {
    each(series, at, (x, y, k) => {
      if (k) pen.lineTo(x, at.y.pixel(series.y[k - 1]));
      pen.lineTo(x, y);
    });
    stroked(pen, series, at, 0.1);
  },

  /** From `y` up to `upper`. */
  band(pen, series, at) {
    each(series, at, (x, y) => pen.lineTo(x, y));
    for (let k = series.x.length - 1; k >= 0; k--)
      pen.lineTo(at.x.pixel(series.x[k]), at.y.pixel(series.upper[k]));
    pen.globalAlpha = 0.25;
    pen.fill();
    // A band of one point has no area, and becomes a bar.
    if (series.x.length === 1) stroked(pen, series, at, 0.4);
  },

  /** A line across the chart at each `y`. */
  level(pen, series, at) {
    for (const value of series.y) {
      pen.moveTo(at.left, at.y.pixel(value));
      pen.lineTo(at.right, at.y.pixel(value));
    }
    stroked(pen, series, at, 0.08);
  },

  /** A line up the chart at each `x`. */
  moment(pen, series, at) {
    for (const value of series.x) {
      pen.moveTo(at.x.pixel(value), at.top);
      pen.lineTo(at.x.pixel(value), at.bottom);
    }
    stroked(pen, series, at, 0.08);
  },

  /** Shades each `[from, to]` of `spans`. */
  shade(pen, series, at) {
    pen.globalAlpha = 0.2;
    for (const [from, to] of series.spans) {
      pen.fillRect(at.x.pixel(from), at.top, at.x.pixel(to) - at.x.pixel(from), at.bottom - at.top);
    }
  },

  /** A circle about the origin for each of `radii`. */
  rings(pen, series, at) {
    for (const r of series.radii) {
      pen.beginPath();
      pen.arc(at.x.pixel(0), at.y.pixel(0), at.x.pixel(r) - at.x.pixel(0), 0, TURN);
      stroked(pen, series, at, series.dashed ? 0.12 : 0.07);
    }
  },
};

/** The marks whose values set the range. The others only annotate it. */
export const DATA_MARKS = ["dots", "crosses", "line", "steps", "band"];
