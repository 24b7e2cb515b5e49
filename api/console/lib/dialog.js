// Modal dialogs. Nothing that happens behind one can move or replace what it asks about.

import { h } from "./dom.js";
import { attempt, button, field, messageOf, notify, outcomeLine, scroller } from "./widgets.js";

/**
 * Returns the dialog, and a signal that fires when it closes.
 *
 * @param {string} title
 * @param {...Child} content
 */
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

/**
 * A wide dialog for a long table, which goes in `list`. Following a link in it closes it.
 *
 * @param {string} title
 */
export function openList(title) {
  const list = scroller(".long-list");
  const close = () => dialog.close();
  const { dialog, signal } = openDialog(
    title,
    list,
    h(".buttons.end", button("Close", close, { autofocus: true })),
  );
  dialog.classList.add("wide");
  addEventListener("hashchange", close, { signal });
  return { list, signal };
}

/**
 * Asks before acting.
 *
 * @param {object} question
 * @param {string} question.title
 * @param {Child} question.content
 * @param {string} question.verb
 * @param {string} [question.kind] Of the button.
 * @param {string} [question.pledge] A box with these words must be ticked first.
 * @param {Promise<unknown>} [question.ready] The button waits for it.
 * @param {"optional" | "required" | "none"} [question.noted] A note that is required is called a reason.
 * @param {(note: string | null) => Promise<unknown>} question.act
 */
export function ask({ title, content, verb, kind = "primary", pledge, ready, noted = "optional", act }) {
  const note = h("input", {
    maxlength: 1000,
    autocomplete: "off",
    autofocus: !pledge,
    required: noted === "required",
  });
  const outcome = outcomeLine();
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(outcome, "Waiting for the station…", async () => {
      try {
        await act(note.value.trim() || null);
      } catch (error) {
        if (opened.signal.aborted) notify(messageOf(error));
        throw error;
      }
      opened.dialog.close();
    });
  };
  const submit = h(`button.${kind}`, { disabled: Boolean(ready) }, verb);
  ready?.then(() => submit.removeAttribute("disabled"));
  const form = h(
    "form.stack",
    { onsubmit },
    content,
    pledge && h("label.check", h("input", { type: "checkbox", required: true, autofocus: true }), pledge),
    noted !== "none" && field(noted === "required" ? "Reason" : "Note (optional)", note),
    outcome,
    h(
      ".buttons.end",
      button("Back", () => opened.dialog.close()),
      submit,
    ),
  );
  const opened = openDialog(title, form);
  return opened;
}
