// Right ascension, which wraps.

/** `raDeg` plus whole turns, from 90 below `nearDeg`, so that neither that nor its opposite is cut in two. */
export const beside = (raDeg, nearDeg) =>
  raDeg == null ? null : ((((raDeg - nearDeg + 90) % 360) + 360) % 360) + nearDeg - 90;

/** A track with no jump at 0 or 360. */
export function unwrapped(valuesDeg) {
  let last = valuesDeg[0];
  return valuesDeg.map((value) => (last = value + 360 * Math.round((last - value) / 360)));
}

/** How many degrees of RA make one degree of arc. */
export const raPerArc = (decDeg) => 1 / Math.max(Math.cos((decDeg * Math.PI) / 180), 0.1);
