// Directions on the sky.

/** @import { Direction } from "api" */

const RAD = Math.PI / 180;

/**
 * How far `to` is from `from`, and which way: a unit step east and north.
 *
 * @param {Direction} from
 * @param {Direction} to
 */
export function bearing(from, to) {
  const [dec, toDec, turn] = [from.dec_deg * RAD, to.dec_deg * RAD, (to.ra_deg - from.ra_deg) * RAD];
  const east = Math.cos(toDec) * Math.sin(turn);
  const north = Math.cos(dec) * Math.sin(toDec) - Math.sin(dec) * Math.cos(toDec) * Math.cos(turn);
  const along = Math.sin(dec) * Math.sin(toDec) + Math.cos(dec) * Math.cos(toDec) * Math.cos(turn);
  const across = Math.hypot(east, north);
  return {
    apartDeg: Math.atan2(across, along) / RAD,
    east: east / (across || 1),
    north: north / (across || 1),
  };
}

/**
 * The direction so far from `from`, at a position angle from north through east.
 *
 * @type {(from: Direction, apartDeg: number, angleDeg: number) => Direction}
 */
export function offset(from, apartDeg, angleDeg) {
  const [dec, apart, angle] = [from.dec_deg * RAD, apartDeg * RAD, angleDeg * RAD];
  const [east, north] = [Math.sin(apart) * Math.sin(angle), Math.sin(apart) * Math.cos(angle)];
  const out = Math.cos(dec) * Math.cos(apart) - Math.sin(dec) * north;
  const up = Math.sin(dec) * Math.cos(apart) + Math.cos(dec) * north;
  return {
    ra_deg: from.ra_deg + Math.atan2(east, out) / RAD,
    dec_deg: Math.atan2(up, Math.hypot(east, out)) / RAD,
  };
}
