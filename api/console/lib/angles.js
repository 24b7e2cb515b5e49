// Right ascension, which wraps.

/**
 * `raDeg` plus whole turns, from 90 below `nearDeg`, so that neither that nor its opposite is cut in two.
 *
 * @type {(raDeg: number | null, nearDeg: number) => number | null}
 */
export const beside = (raDeg, nearDeg) => (raDeg == null ? null : nearest(raDeg, nearDeg + 90));

/**
 * `raDeg` plus whole turns, within half a turn of `nearDeg`.
 *
 * @type {(raDeg: number, nearDeg: number) => number}
 */
export const nearest = (raDeg, nearDeg) => raDeg + 360 * Math.round((nearDeg - raDeg) / 360);

/**
 * A track with no jump at 0 or 360.
 *
 * @param {number[]} valuesDeg
 */
export function unwrapped(valuesDeg) {
  const track = valuesDeg.slice(0, 1);
  for (const [k, value] of valuesDeg.slice(1).entries()) track.push(nearest(value, track[k]));
  return track;
}

/**
 * How many degrees of RA make one degree of arc.
 *
 * @param {number} decDeg
 */
export const raPerArc = (decDeg) => 1 / Math.max(Math.cos((decDeg * Math.PI) / 180), 0.1);
