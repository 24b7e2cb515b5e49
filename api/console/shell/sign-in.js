// @ts-nocheck
import { h } from "../lib/dom.js";
import { attempt, field, outcomeLine } from "../lib/widgets.js";

export function showSignIn(enter, problem) {
  const token = h("input", { type: "password", required: true, autocomplete: "off" });
  const outcome = outcomeLine();
  outcome.dataset.state = "failed";
  outcome.append(problem);
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(outcome, "Signing in…", () => enter(token.value.trim()));
  };
  const hint = h("p.muted", "To make one: ", h("code", "taiyo token create NAME --role operator"));
  const form = h(
    "form.stack",
    { onsubmit },
    field("Token", token),
    hint,
    outcome,
    h("button.primary", "Sign in"),
  );
  document.body.replaceChildren(h("main.sign-in", h("h1", "Taiyo station"), form));
  token.focus();
}
