// Station: what belongs to no one spacecraft. Its notifications and its tokens.

import { get, post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { counted, dateTime, sentence, timeOfDay } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { attempt, badge, button, facts, outcomeLine, panel, scroller, table } from "../lib/widgets.js";
import { tokensPanel } from "./tokens.js";

/** @import { Notification, Notifications } from "api" */

const LISTED = 100;

/** @param {Notification} one */
const row = (one) => ({
  "data-key": one.id,
  cells: [
    dateTime(one.created_at).slice(5),
    one.target,
    badge(one.state, one.state === "waiting" && one.attempts ? "retrying" : one.state),
    h(
      ".wrap",
      h("b", one.title),
      h("p", one.body),
      one.state !== "sent" &&
        one.error &&
        h(
          "p.caution",
          `${sentence(one.error)} ${counted(one.attempts, "attempt")} so far.`,
          one.state === "waiting" && ` The next is at ${timeOfDay(one.next_try_at)}.`,
        ),
    ),
  ],
});

/** @param {AbortSignal} signal */
function notificationsPanel(signal) {
  const [about, list, tools, outcome] = [h("div"), scroller(".entries.cards"), h(".buttons"), outcomeLine()];
  const test = () =>
    attempt(outcome, "Sending…", async () => {
      await post("/notifications/test", {});
      load();
    });
  // No event tells how one fares.
  const load = refresher(
    async () => {
      /** @type {Notifications} */
      const { items, targets } = await get("/notifications", { order: "newest", limit: LISTED });
      const sent = { warning: "every alarm", critical: "critical alarms" };
      fill(
        about,
        targets.length
          ? facts(targets.map(({ name, severity }) => [name, `is sent ${sent[severity]}`]))
          : h(
              "p.muted",
              "Nobody is told of alarms. Give the station an apprise URL: ",
              h("code", "taiyo serve --notify URL"),
            ),
      );
      const why = targets.length ? session.lacks("operator") : "There is nowhere to send one.";
      fill(tools, button("Send a test", test, { why, kind: "small" }));
      fill(list, table(["Real time (UTC)", "To", "State", "Message"], items.map(row), "None has been sent."));
    },
    1000,
    signal,
  );
  station.on("status", load, signal);
  load();
  return panel("", "Notifications", [h(".body.stack", about, outcome), list], tools);
}

/** @type {View} */
export const stationView = (_, signal) => ({
  element: h(".view.station", notificationsPanel(signal), tokensPanel(signal)),
});
