// The spacecraft's plans, newest first.

import { fill, h } from "../lib/dom.js";
import { dayMinute } from "../lib/format.js";
import { badge, empty, scroller } from "../lib/widgets.js";
import { link } from "../shell/routes.js";

/** A new plan would push the others down, so it waits while the pointer is over the list. */
export function planList(craft) {
  const element = scroller(".plans");
  const waiting = h("span.muted");
  let last = [[], null];
  let placed = new Set();

  function show(plans, selectedId) {
    last = [plans, selectedId];
    const held = element.matches(":hover") && placed.size > 0;
    const shown = plans.filter((plan) => !held || placed.has(plan.id));
    placed = new Set(shown.map((plan) => plan.id));
    fill(waiting, shown.length < plans.length && `${plans.length - shown.length} new`);
    const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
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
    if (focused) element.querySelector(`[data-key="${focused}"]`)?.focus({ preventScroll: true });
  }

  element.onpointerleave = () => setTimeout(() => show(...last));
  return { element, waiting, show };
}
