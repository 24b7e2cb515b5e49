// Alarms: a strip under every view, and the whole list.

import { newest, post } from "../lib/api.js";
import { ask, openList } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, dayMinute, sentence } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, facts, table } from "../lib/widgets.js";

const CLOSED_SHOWN = 30;

function stateBadge(alarm) {
  if (alarm.cleared_at) return badge(alarm.acknowledged_at ? "closed" : "cleared");
  return badge(alarm.acknowledged_at ? "acknowledged" : "active");
}

function words(alarm) {
  const craft =
    station.spacecraft.length > 1 && station.spacecraft.find((one) => one.code === alarm.spacecraft);
  const unnamed = craft && !alarm.message.startsWith(craft.name);
  return `${unnamed ? `${craft.name}: ` : ""}${sentence(alarm.message)}`;
}

function acknowledgeButton(alarm) {
  const open = () =>
    ask({
      title: "Acknowledge alarm",
      content: facts([
        ["Alarm", words(alarm)],
        ["Raised", `${dateTime(alarm.raised_at)} UTC`],
      ]),
      verb: "Acknowledge",
      act: (note) => post(`/alarms/${alarm.id}/acknowledge`, { note }),
    });
  return button("Acknowledge", open, { why: session.lacks("operator"), kind: "small", "data-key": alarm.id });
}

/** Always there and always one line, so that an alarm never moves the view. */
export function alarmStrip() {
  const strip = h("section.alarms", { "aria-label": "Alarms" });
  const show = () => {
    const { alarms } = station.status;
    const fresh = alarms.filter((alarm) => !alarm.acknowledged_at);
    const first = fresh.find((alarm) => !alarm.cleared_at) ?? fresh[0] ?? alarms[0];
    strip.classList.toggle("ringing", fresh.length > 0);
    fill(
      strip,
      button(`Alarms: ${alarms.length} open, ${fresh.length} new`, openAlarms, {
        kind: "small",
        "aria-keyshortcuts": "a",
      }),
      h(
        "p",
        { "aria-live": "polite", title: first && words(first) },
        first
          ? [stateBadge(first), h("span.muted", dayMinute(first.raised_at)), words(first)]
          : h("span.muted", "No alarms."),
      ),
      fresh.length > 0 && acknowledgeButton(first),
    );
  };
  station.on("status", show);
  show();
  return strip;
}

export function openAlarms() {
  const { list, signal } = openList("Alarms");
  list.classList.add("alarm-list");
  const row = (alarm) => ({
    "data-key": alarm.id,
    cells: [
      stateBadge(alarm),
      dateTime(alarm.raised_at),
      dayMinute(alarm.cleared_at),
      h(".wrap", words(alarm)),
      alarm.acknowledged_at
        ? h(
            ".wrap",
            `${alarm.acknowledged_by}, ${dayMinute(alarm.acknowledged_at)}`,
            alarm.note && `: ${alarm.note}`,
          )
        : acknowledgeButton(alarm),
    ],
  });
  // Rows keep their places while the list is open, and new ones join at the end.
  const known = new Map();
  const load = refresher(
    async () => {
      const open = await newest("/alarms", { open: true, limit: 500 });
      const closed = await newest("/alarms", { open: false, limit: CLOSED_SHOWN });
      for (const alarm of [...open, ...closed]) known.set(alarm.id, alarm);
      const headings = ["State", "Raised (UTC)", "Cleared", "Alarm", "Acknowledged"];
      fill(list, table(headings, [...known.values()].map(row), "There has been no alarm."));
    },
    300,
    signal,
  );
  station.on(
    "alarm",
    ({ data }) => {
      known.set(data.id, data);
      load();
    },
    signal,
  );
  station.on("resumed", load, signal);
  load();
}
