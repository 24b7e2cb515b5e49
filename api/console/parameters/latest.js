// A spacecraft's parameters with their latest values, kept up to date, and as a table.

import { age } from "../lib/age.js";
import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { NONE, reading, whole } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { badge, empty, table } from "../lib/widgets.js";

/** @import { Parameter } from "api" */

// A profile may have thousands, and a table of them all would be slow to keep live.
const MOST_ROWS = 300;

/**
 * Old data, a tape that is withdrawn and a gap in the stream send no values, so they must be fetched.
 * @param {Craft} craft
 * @param {() => void} fetchAgain
 * @param {AbortSignal} signal
 */
export function onUnannouncedValues(craft, fetchAgain, signal) {
  station.on(
    "tape",
    (/** @type {Heard<{arriving: boolean}>} */ { spacecraft, data }) =>
      spacecraft === craft.code && !data.arriving && fetchAgain(),
    signal,
  );
  station.on("resumed", fetchAgain, signal);
}

/**
 * @param {Craft} craft
 * @param {(parameters: Parameter[]) => void} onChange
 * @param {AbortSignal} signal
 */
export function followParameters(craft, onChange, signal) {
  /** @type {Parameter[]} */
  let parameters = [];
  const tell = refresher(async () => onChange(parameters), 500, signal);
  const load = refresher(
    async () => {
      parameters = (await get(`/spacecraft/${craft.code}/parameters`)).items;
      tell();
    },
    3000,
    signal,
  );
  station.on(
    "parameters",
    (/** @type {Heard<{values: Record<string, Partial<Parameter>>}>} */ { spacecraft, data }) => {
      if (spacecraft !== craft.code) return;
      parameters = parameters.map((one) =>
        Object.hasOwn(data.values, one.name) ? { ...one, ...data.values[one.name] } : one,
      );
      tell();
    },
    signal,
  );
  onUnannouncedValues(craft, load, signal);
  load();
}

/** @param {Parameter} parameter */
function valueWords({ value, state, unit }) {
  if (value == null) return NONE;
  return state ?? `${reading(value)}${unit ? ` ${unit}` : ""}`;
}

/**
 * @param {Parameter[]} parameters
 * @param {(parameter: Parameter) => Child} nameOf
 * @param {string} none
 */
export const latestTable = (parameters, nameOf, none) => [
  table(
    ["Parameter", ">Value", "Age", "Limits"],
    parameters.slice(0, MOST_ROWS).map((one) => ({
      "data-key": one.name,
      cells: [
        h(".wrap", nameOf(one), one.description && h("p.muted", one.description)),
        h("span.value", { title: valueWords(one) }, valueWords(one)),
        one.time ? age(one.time) : NONE,
        one.limit_state && badge(one.limit_state),
      ],
    })),
    none,
  ),
  parameters.length > MOST_ROWS &&
    empty(`And ${whole(parameters.length - MOST_ROWS)} more, which a search finds.`),
];
