// Numbers and times as the console writes them. Every time is UTC.

/** @typedef {string | number} Time An ISO string, or milliseconds. */

export const NONE = "–";

/** @type {(time: Time) => string} */
const iso = (time) => new Date(time).toISOString();

/** @type {(time: Time | null | undefined) => string} */
export const dateTime = (time) => (time == null ? NONE : iso(time).slice(0, 19).replace("T", " "));
/** @type {(time: Time | null | undefined) => string} */
export const dayMinute = (time) => (time == null ? NONE : dateTime(time).slice(5, 16));
/** @type {(time: Time | null | undefined) => string} */
export const timeOfDay = (time) => (time == null ? NONE : iso(time).slice(11, 19));
/** @type {(time: Time) => string} */
export const isoSeconds = (time) => `${iso(time).slice(0, 19)}Z`;

/**
 * A time with no zone is UTC here, as it is to the API. NaN if it is no time.
 *
 * @param {string} text
 */
export function parseTime(text) {
  const [, day, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+))?(Z|[+-]\d\d:\d\d)?$/.exec(text.trim()) ?? [];
  return day ? Date.parse(`${day}T${time}${zone}`) : NaN;
}

/** @type {(value: number | null | undefined, digits: number) => string} */
export const fixed = (value, digits) =>
  value == null ? NONE : value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");
/** @type {(value: number | null | undefined, digits?: number) => string} */
export const degrees = (value, digits = 2) => (value == null ? NONE : `${fixed(value, digits)}°`);
/** @type {(value: number | null | undefined, count?: number) => string} */
export const figures = (value, count = 3) =>
  value == null ? NONE : Math.abs(value) >= 10 ** count ? value.toFixed(0) : value.toPrecision(count);
/**
 * A sample's value, without the noise of binary fractions.
 *
 * @param {number} value
 */
export function reading(value) {
  if (Number.isInteger(value)) return String(value);
  return String(Number(Math.abs(value) < 1e4 ? value.toPrecision(7) : value.toFixed(3)));
}
/** @param {number} value */
export const whole = (value) => value.toLocaleString("en-US");
/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
/** @param {{ra_deg: number, dec_deg: number}} axis */
export const direction = (axis) => `RA ${degrees(axis.ra_deg)}, Dec ${degrees(axis.dec_deg)}`;

/** @param {number} ms */
export function duration(ms) {
  const s = Math.max(0, Math.round(ms / 1000));
  /** @param {number} value */
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min ${two(s % 60)} s`;
  if (s < 2 * 86400) return `${Math.floor(s / 3600)} h ${two((s / 60) % 60)} min`;
  return `${Math.floor(s / 86400)} days`;
}

/**
 * The API's messages are phrases.
 *
 * @param {string} phrase
 */
export const sentence = (phrase) =>
  `${phrase.charAt(0).toUpperCase()}${phrase.slice(1)}`.replace(/\.?$/, ".");

/**
 * Teletype text with its framing characters made visible, one block a line.
 *
 * @param {string} text
 */
export const teletype = (text) =>
  text
    .replaceAll("\0", "")
    .replaceAll("\r", "")
    .replace(/[^\P{Cc}\n]/gu, (c) => CONTROLS[c] ?? "·");

/** @type {Record<string, string>} */
const CONTROLS = { "\x02": "‹STX›", "\x03": "‹ETX›", "\x17": "‹ETB›" };
