// The station's word on whether a command may still go.

import { get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { station } from "../lib/station.js";
import { facts, warnings } from "../lib/widgets.js";

/** @import { Clearance } from "api" */

/** @param {Clearance} clearance */
const findings = ({ refusal, waits_for, changes }) => [
  refusal && h("p.refusal", h("b", "The station will refuse it. "), sentence(refusal)),
  facts([
    // After some refusals the station looks no further, so "nothing" could be untrue.
    (changes.length > 0 || !refusal) && ["Changed", warnings(changes) || "Nothing since the draft."],
    !refusal && ["Waits for", waits_for ? h("span.caution", sentence(waits_for)) : "Nothing."],
  ]),
];

/**
 * A check that fails must not lock the dialog: the station asks the same question when it is answered.
 *
 * @type {(error: Error) => Clearance}
 */
const unchecked = ({ message }) => ({
  refusal: null,
  waits_for: "not known",
  changes: [`not known, since the check failed. ${message}`],
});

/**
 * Tells `show` a command's clearance, and again after whatever may change it.
 *
 * @param {number} id
 * @param {(clearance: Clearance) => void} show
 * @param {AbortSignal} signal
 */
export function followClearance(id, show, signal) {
  let waiting = false;
  const load = refresher(
    async () => {
      /** @type {Clearance} */
      const clearance = await get(`/commands/${id}/clearance`).catch(unchecked);
      waiting = clearance.waits_for !== null;
      if (!signal.aborted) show(clearance);
    },
    1000,
    signal,
  );
  station.on("command attitude action resumed", load, signal);
  // A solve that finds nothing ends a wait with no event.
  station.on("status", () => waiting && load(), signal);
  load();
}

/**
 * For a dialog. `ready` resolves once the person has something to read.
 *
 * @param {number} id
 * @param {AbortSignal} signal
 */
export function clearanceBox(id, signal) {
  const element = h(
    "section.clearance",
    { "aria-label": "Clearance", "aria-live": "polite" },
    h("p.muted", "Checking it against the spacecraft as it now is…"),
  );
  const ready = new Promise((resolve) =>
    followClearance(id, (clearance) => resolve(fill(element, findings(clearance))), signal),
  );
  return { element, ready };
}
