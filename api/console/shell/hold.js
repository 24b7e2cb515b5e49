// The hold on all commanding: its button, and the strip that every view shows while it lasts.

import { post } from "../lib/api.js";
import { ask } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { dateTime } from "../lib/format.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { button, facts } from "../lib/widgets.js";

/** @import { Hold } from "api" */

export function holdButton() {
  const place = h(".buttons");
  const open = () =>
    ask({
      title: "Hold all commanding",
      verb: "Hold",
      kind: "danger",
      content: h(
        "p",
        "No text goes out, for any spacecraft, until an approver releases the hold. One that is being typed is " +
          "cut short. Loads that the ground station already has are not stopped.",
      ),
      act: (note) => post("/commanding/hold", { note }).then(station.refresh),
    });
  const show = () => {
    const why = station.status.hold ? "Commanding is already on hold." : session.lacks("operator");
    fill(place, button("Hold commanding", open, { why, kind: "small" }));
  };
  station.on("status", show);
  show();
  return place;
}

/** @param {Hold} hold */
function askToRelease({ by, since, note }) {
  ask({
    title: "Release the hold",
    verb: "Release",
    content: [
      facts([
        ["Held by", `${by}, since ${dateTime(since)} UTC`],
        ["Reason", note ?? "none was given"],
        ["Approved and waiting", station.status.commands.approved ?? 0],
      ]),
      h("p", "Each approved command is checked again, and then goes out at once."),
    ],
    act: (reason) => post("/commanding/release", { note: reason }).then(station.refresh),
  });
}

export function holdStrip() {
  const words = h("p", { "aria-live": "assertive" });
  const tools = h(".buttons");
  const strip = h("section.hold", { "aria-label": "Hold" }, words, tools);
  const show = () => {
    const { hold } = station.status;
    strip.hidden = !hold;
    if (!hold) return fill(words);
    const why = `By ${hold.by}, since ${dateTime(hold.since)} UTC${hold.note ? `: ${hold.note}` : "."}`;
    words.title = why;
    fill(words, h("b", "Commanding is on hold. "), why);
    fill(
      tools,
      button("Release", () => askToRelease(hold), { why: session.lacks("approver"), kind: "small" }),
    );
  };
  station.on("status", show);
  show();
  return strip;
}
