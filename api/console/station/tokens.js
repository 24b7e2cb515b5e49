// Tokens, which only an approver may see or change. Their times are real, whatever the station's clock says.

import { get, post } from "../lib/api.js";
import { ask, openDialog } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { dateTime } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import {
  badge,
  button,
  empty,
  field,
  numberIn,
  numberInput,
  outcomeLine,
  panel,
  scroller,
  select,
  submitting,
  table,
} from "../lib/widgets.js";

/** @import { NewToken, Token } from "api" */

/** @param {NewToken} token */
function showSecret({ name, role, secret }) {
  const copy = h("input", { value: secret, readonly: true });
  copy.onfocus = () => copy.select();
  const { dialog } = openDialog(
    "New token",
    h(
      "p",
      `This is the token of ${name} (${role}). Copy it now: it is not stored, and cannot be shown again.`,
    ),
    field("Token", copy),
    h("p.muted", "You have seen it, so it cannot approve your plans, and you cannot approve its."),
    h(
      ".buttons.end",
      button("Close", () => dialog.close()),
    ),
  );
}

function newTokenForm() {
  const name = h("input", { required: true, autocomplete: "off" });
  const role = select(["viewer", "operator", "approver"].map((one) => [one, one]));
  const days = numberInput({ min: 0, placeholder: "never" });
  const outcome = outcomeLine();
  const onsubmit = submitting(outcome, "Creating…", async () => {
    showSecret(
      await post("/tokens", { name: name.value, role: role.value, expires_in_days: numberIn(days) }),
    );
    name.value = "";
  });
  const fields = [field("Name", name), field("Role", role), field("Expires in (days)", days)];
  return h(
    "form.body.stack",
    { onsubmit },
    h(".entry", fields, h("button.primary", "Create token")),
    outcome,
  );
}

/** @param {Token} token */
function actions({ id, name, role }) {
  const whose = () =>
    h(
      "p",
      `It is ${name}'s, as ${role}.`,
      name === session.person.name && " It may be the one that you are using.",
    );
  const expire = () => {
    const days = numberInput({ min: 0, value: 0, placeholder: "never", autofocus: true });
    ask({
      title: `Set when token ${id} expires`,
      verb: "Set expiry",
      noted: "none",
      content: [whose(), field("Days from now: 0 is at once, and blank is never", days)],
      act: () => post(`/tokens/${id}/expire`, { expires_in_days: numberIn(days) ?? null }),
    });
  };
  const revoke = () =>
    ask({
      title: `Revoke token ${id}`,
      verb: "Revoke",
      kind: "danger",
      noted: "none",
      content: [whose(), h("p", "It stops working at once, for good.")],
      act: () => post(`/tokens/${id}/revoke`, {}),
    });
  return h(
    ".buttons",
    button("Expire", expire, { kind: "small" }),
    button("Revoke", revoke, { kind: "small" }),
  );
}

/** @param {Token} token */
function row(token) {
  const realMs = station.now() - 1000 * station.status.clock_offset_s;
  // Our reckoning of the time lags by as long as the status took to come.
  const expired = token.expires_at !== null && Date.parse(token.expires_at) <= realMs + 1000;
  return {
    "data-key": token.id,
    cells: [
      token.id,
      h(".wrap", token.name),
      token.role,
      h(
        "span.value",
        { title: `${token.created_by ?? "At the command line"}, ${dateTime(token.created_at)}` },
        token.created_by ?? h("span.muted", "command line"),
      ),
      token.expires_at ? dateTime(token.expires_at).slice(0, 16) : "never",
      token.revoked_at ? badge("revoked") : expired ? badge("expired") : badge("good", "valid"),
      !token.revoked_at && actions(token),
    ],
  };
}

/** @param {AbortSignal} signal */
export function tokensPanel(signal) {
  const why = session.lacks("approver");
  if (why) return panel("", "Tokens", empty(why));
  const list = scroller(".cards");
  const headings = ["Token", "Name", "Role", "Made by", "Expires (UTC)", "State", "Actions"];
  const load = refresher(
    async () => fill(list, table(headings, (await get("/tokens")).items.toReversed().map(row))),
    300,
    signal,
  );
  station.on("status", load, signal);
  load();
  return panel("", "Tokens", [newTokenForm(), list]);
}
