// The spacecraft's plans, newest first.

import { fill, h } from "../lib/dom.js";
import { dayMinute } from "../lib/format.js";
import { badge, empty, scroller } from "../lib/widgets.js";
import { link } from "../shell/routes.js";

/** @import { Plan } from "api" */

/**
 * A new plan would push the others down, so it waits while the pointer is over the list.
 *
 * @param {Craft} craft
 */
export function planList(craft) {
  const element = scroller(".plans");
  const waiting = h("span.muted");
  /** @type {[Plan[], number | null]} */
  let last = [[], null];
  let placed = new Set();

  /**
   * @param {Plan[]} plans
   * @param {number | null} selectedId
   */
  function show(plans, selectedId) {
    last = [plans, selectedId];
    const held = element.matches(":hover") && placed.size > 0;
    const shown = plans.filter((plan) => !held || placed.has(plan.id));
    placed = new Set(shown.map((plan) => plan.id));
    fill(waiting, shown.length < plans.length && `${plans.length - shown.length} new`);
    const focused = element.querySelector(":focus")?.getAttribute("data-key");
    /** @param {Plan} plan */
    const row = (plan) =>
      h(
        "a",
        {
          href: link(craft.code, "commands", plan.id),
          "data-key": plan.id,
          "aria-current": plan.id === selectedId && "true",
        },
        h("b", `Plan ${plan.id}: ${plan.goal}`),
        badge(plan.state),
        h("span.muted", plan.author),
        h("span.muted", dayMinute(plan.created_at)),
      );
    fill(element, shown.length ? shown.map(row) : empty("No plans yet."));
    [...element.querySelectorAll("a")]
      .find((one) => one.dataset.key === focused)
      ?.focus({ preventScroll: true });
  }

  element.onpointerleave = () => setTimeout(() => show(...last));
  return { element, waiting, show };
}
