// Modal dialogs. Nothing that happens behind one can move or replace what it asks about.

import { h } from "./dom.js";
import { attempt, button, field, notify, outcomeLine } from "./widgets.js";

/** Returns the dialog, and a signal that fires when it closes. */
export function openDialog(title, ...content) {
  const closed = new AbortController();
  const dialog = h("dialog", { "aria-label": title }, h("h2", title), content);
  dialog.onclose = () => {
    closed.abort();
    dialog.remove();
  };
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, signal: closed.signal };
}

/** Asks before `act(note)`. With `pledge`, a box with those words must be ticked first. */
export function ask({ title, content, verb, kind = "primary", pledge, act }) {
  const note = h("input", { maxlength: 1000, autocomplete: "off", autofocus: !pledge });
  const outcome = outcomeLine();
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(outcome, "Waiting for the station…", async () => {
      try {
        await act(note.value.trim() || null);
      } catch (error) {
        if (opened.signal.aborted) notify(error.message);
        throw error;
      }
      opened.dialog.close();
    });
  };
  const form = h(
    "form.stack",
    { onsubmit },
    content,
    pledge && h("label.check", h("input", { type: "checkbox", required: true, autofocus: true }), pledge),
    field("Note (optional)", note),
    outcome,
    h(
      ".buttons.end",
      button("Back", () => opened.dialog.close()),
      h(`button.${kind}`, verb),
    ),
  );
  const opened = openDialog(title, form);
  return opened;
}
