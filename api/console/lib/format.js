// Numbers and times as the console writes them. Every time is UTC.

export const NONE = "–";

const iso = (time) => new Date(time).toISOString();

/** `time` is an ISO string or milliseconds. */
export const dateTime = (time) => (time == null ? NONE : iso(time).slice(0, 19).replace("T", " "));
export const dayMinute = (time) => (time == null ? NONE : dateTime(time).slice(5, 16));
export const timeOfDay = (time) => (time == null ? NONE : iso(time).slice(11, 19));
export const isoSeconds = (time) => `${iso(time).slice(0, 19)}Z`;

export const fixed = (value, digits) =>
  value == null ? NONE : value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");
export const degrees = (value, digits = 2) => (value == null ? NONE : `${fixed(value, digits)}°`);
export const figures = (value, count = 3) =>
  value == null ? NONE : Math.abs(value) >= 10 ** count ? value.toFixed(0) : value.toPrecision(count);
export const whole = (value) => value.toLocaleString("en-US");
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const direction = (axis) => `RA ${degrees(axis.ra_deg)}, Dec ${degrees(axis.dec_deg)}`;

export function duration(ms) {
  const s = Math.max(0, Math.round(ms / 1000));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min ${two(s % 60)} s`;
  if (s < 2 * 86400) return `${Math.floor(s / 3600)} h ${two((s / 60) % 60)} min`;
  return `${Math.floor(s / 86400)} days`;
}

/** The API's messages are phrases. */
export const sentence = (phrase) =>
  `${phrase.charAt(0).toUpperCase()}${phrase.slice(1)}`.replace(/\.?$/, ".");

/** Teletype text with its framing characters made visible, one block a line. */
export const teletype = (text) =>
  text.replace(/[\0\r]/g, "").replace(/[\x01-\x09\x0b-\x1f\x7f]/g, (c) => CONTROLS[c] ?? "·");

const CONTROLS = { "\x02": "‹STX›", "\x03": "‹ETX›", "\x17": "‹ETB›" };
