// Uploading telemetry and orbits.

import { postFile } from "../lib/api.js";
import { openDialog } from "../lib/dialog.js";
import { h } from "../lib/dom.js";
import { counted, dateTime } from "../lib/format.js";
import {
  badge,
  button,
  field,
  numberIn,
  numberInput,
  outcomeLine,
  submitting,
  warnings,
} from "../lib/widgets.js";
import { link } from "./routes.js";

/** @import { AddedOrbits, AddedTapes } from "api" */

const TAPES_NAMED = 10;

/** Tells the views of a new orbit, of which the station sends no event. */
export const uploads = new EventTarget();

/** @param {Craft} craft */
export function openUpload(craft) {
  const results = h("ul.results", { "aria-live": "polite" });
  const year = numberInput({ min: 1900, max: 2999, step: 1, placeholder: "from the orbit" });
  const other = h("input", { type: "checkbox" });

  /** @param {File} file */
  async function sendTape(file) {
    /** @type {AddedTapes} */
    const added = await postFile(`/spacecraft/${craft.code}/telemetry`, { year: numberIn(year) }, file);
    const named = added.items
      .slice(0, TAPES_NAMED)
      .map(({ spacecraft, rev, revolution_id: id }) => [
        " ",
        id == null
          ? `rev ${rev}`
          : h("a", { href: link(spacecraft, "revolution", id), onclick: close }, `rev ${rev}`),
      ]);
    return [
      `${counted(added.items.length, "tape")}, ${counted(added.added_frames, "new frame")}:`,
      named,
      warnings(added.warnings),
    ];
  }

  /** @param {File} file */
  async function sendOrbit(file) {
    /** @type {AddedOrbits} */
    const added = await postFile(
      `/spacecraft/${craft.code}/orbits`,
      { other_satellite: other.checked || null },
      file,
    );
    uploads.dispatchEvent(new Event("orbit"));
    const epoch = added.items
      .map((orbit) => orbit.last_time ?? orbit.epoch)
      .sort()
      .at(-1);
    return [
      `${counted(added.items.length, added.items[0]?.kind === "ephemeris" ? "table" : "element set")}, to ${dateTime(epoch)} UTC.`,
      warnings(added.warnings),
    ];
  }

  /**
   * @param {string} label
   * @param {string} verb
   * @param {(file: File) => Promise<Child>} send
   * @param {Child} option
   */
  function form(label, verb, send, option) {
    const files = h("input", { type: "file", multiple: true, required: true });
    const outcome = outcomeLine();
    const onsubmit = submitting(outcome, "Uploading…", async () => {
      for (const file of [...(files.files ?? [])]) {
        const [state, said] = await send(file).then(
          (words) => [badge("good", "stored"), words],
          (error) => [badge("failed"), error.message],
        );
        results.prepend(h("li", state, " ", h("b", file.name), " ", said));
      }
      files.value = "";
    });
    return h("form.stack", { onsubmit }, field(label, files), option, h("button.primary", verb), outcome);
  }

  const close = () => dialog.close();
  const { dialog } = openDialog(
    "Upload",
    h(
      ".columns",
      form(
        `Telemetry files of ${craft.name}: tapes, frames or tables`,
        "Upload telemetry",
        sendTape,
        field("Year", year),
      ),
      form(
        `Orbit files for ${craft.name}: TLE, OMM, TOML, OEM or CDF`,
        "Upload orbits",
        sendOrbit,
        h("label.check", other, "Accept a new catalogue number"),
      ),
    ),
    results,
    h(".buttons.end", button("Close", close)),
  );
}
