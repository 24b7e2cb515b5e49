// Choosing a revolution: from the newest few hundred, or by its number.

import { newest } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { dateTime } from "../lib/format.js";
import { button, messageOf, notify, numberInput, select } from "../lib/widgets.js";
import { go } from "../shell/routes.js";

/** @import { Revolution } from "api" */

const LISTED = 300;

/** @param {Craft} craft */
export function revolutionChooser(craft) {
  const path = `/spacecraft/${craft.code}/revolutions`;
  /** @param {number} id */
  const open = (id) => go(craft.code, "revolution", id);
  const list = select([], { "aria-label": "Revolution", onchange: () => open(Number(list.value)) });
  const number = numberInput({
    min: 0,
    max: 9999,
    step: 1,
    required: true,
    placeholder: "Go to rev",
    "aria-label": "Go to rev",
  });
  const steps = h(".buttons");
  /** @type {Revolution[]} */
  let listed = [];
  /** @type {Revolution | null} */
  let current = null;

  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    try {
      /** @type {Revolution[]} */
      const [found] = await newest(path, { rev: number.valueAsNumber, limit: 1 });
      if (found) open(found.id);
      else notify(`${craft.name} has no rev ${number.value}.`);
    } catch (error) {
      notify(messageOf(error));
    }
  }

  function show(revolution = current) {
    current = revolution;
    const place = listed.findIndex((one) => one.id === current?.id);
    const all =
      place < 0 && current
        ? [...listed, current]
        : listed.map((one, k) => (k === place && current ? current : one));
    /** @param {Revolution} one */
    const label = (one) =>
      `Rev ${one.rev} · ${dateTime(one.first_time).slice(0, 16)}${one.state === "solved" ? "" : ` · ${one.state}`}${one.ahead_of_clock ? " · ahead of clock" : ""}`;
    fill(
      list,
      all.map((one) => h("option", { value: one.id }, label(one))),
    );
    list.value = String(current?.id);
    /**
     * @param {string} name
     * @param {Revolution} [other]
     */
    const step = (name, other) =>
      button(name, () => other && open(other.id), {
        why: other ? null : `The list has no ${name.toLowerCase()} revolution.`,
      });
    fill(steps, step("Earlier", place < 0 ? undefined : listed[place + 1]), step("Later", listed[place - 1]));
  }

  /** Returns the newest revolution, if there is one. */
  async function load() {
    listed = await newest(path, { limit: LISTED });
    show();
    return listed[0];
  }

  /** @param {number} id */
  const knows = (id) => listed.some((one) => one.id === id && ["solved", "recorded"].includes(one.state));
  return { element: h(".buttons", list, steps, h("form", { onsubmit }, number)), load, show, knows };
}
