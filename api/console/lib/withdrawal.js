// Taking a tape or an orbit out of use, and bringing it back.

import { post } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { session } from "./session.js";
import { button } from "./widgets.js";

/**
 * @param {"tape" | "orbit"} kind
 * @param {{id: number, withdrawn_at: string | null}} item
 * @param {string} described What it is, for the person to check.
 * @param {() => void} [onDone]
 */
export function withdrawalButton(kind, item, described, onDone) {
  const [verb, effect] = item.withdrawn_at
    ? ["Reinstate", "It is used again."]
    : ["Withdraw", "It stays stored, and can be reinstated."];
  const title = `${verb} ${kind} ${item.id}`;
  const open = () =>
    ask({
      title,
      verb,
      kind: item.withdrawn_at ? "primary" : "danger",
      content: [
        h("p", described),
        h("p", `${effect} What depends on it is solved again, and waiting commands are checked again.`),
      ],
      act: (note) => post(`/${kind}s/${item.id}/${verb.toLowerCase()}`, { note }).then(onDone),
    });
  return button(verb, open, { why: session.lacks("operator"), kind: "small", "aria-label": title });
}
