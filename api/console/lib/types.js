// Types that the whole console shares, for `tsc`. No page loads this. Those of the API come from "api".

/** @typedef {Node | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | Children} Child What `h` and `fill` take. Arrays are flattened, and blanks left out. */
/** @typedef {readonly Child[]} Children */
/** @typedef {string | number | boolean | null | undefined} Scalar */
/** @typedef {Record<string, Scalar | ((event: never) => unknown)>} Attributes */
/** @typedef {Record<string, Scalar | string[]>} Query */
/** @typedef {[number, number]} Interval */

/**
 * @typedef {object} Limits
 * @property {number} axis_from_normal_deg
 * @property {number} attitude_age_days
 * @property {number} orbit_age_days
 * @property {number | null} spin_min_rpm
 * @property {number | null} spin_max_rpm
 */

/**
 * What the console reads of a profile. One that only decodes telemetry lacks most sections.
 *
 * @typedef {object} Profile
 * @property {Limits} limits
 * @property {{spin_rpm: number} | null} [body]
 * @property {{channels: Record<string, object | null>}} telemetry
 * @property {{name: string} | null} [station]
 */

/** @typedef {{code: number, name: string, profile: Profile}} Craft */

/**
 * @typedef {(id: number | null, query: URLSearchParams) => void} Select
 */

/**
 * A view takes the spacecraft and a signal that fires when it is left. `select` is told the rest of
 * the address.
 *
 * @typedef {(craft: Craft, signal: AbortSignal) => {element: HTMLElement, select?: Select}} View
 */

/**
 * An event of the station's.
 *
 * @template Data
 * @typedef {{kind: string, spacecraft: number | null, data: Data}} Heard
 */
