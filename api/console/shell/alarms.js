// Alarms: a strip under every view, and the whole list.

import { newest, post } from "../lib/api.js";
import { ask, openList } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, dayMinute, sentence } from "../lib/format.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, facts, field, select, table } from "../lib/widgets.js";
import { isNew } from "./sound.js";

/** @import { Alarm } from "api" */

const CLOSED_SHOWN = 30;
const SHELF_MINUTES = [
  [15, "15 minutes"],
  [60, "1 hour"],
  [4 * 60, "4 hours"],
  [12 * 60, "12 hours"],
  [24 * 60, "1 day"],
  [7 * 24 * 60, "7 days"],
];

/** @param {Alarm} alarm */
function stateBadge(alarm) {
  if (alarm.shelved_until) return badge("shelved");
  if (alarm.cleared_at) return badge(alarm.acknowledged_at ? "closed" : "cleared");
  return badge(alarm.acknowledged_at ? "acknowledged" : "active");
}

/** @param {Alarm} alarm */
function words(alarm) {
  const craft =
    station.spacecraft.length > 1 && station.spacecraft.find((one) => one.code === alarm.spacecraft);
  const unnamed = craft && !alarm.message.startsWith(craft.name);
  return `${unnamed ? `${craft.name}: ` : ""}${sentence(alarm.message)}`;
}

/**
 * A button that asks, and then posts to the route of that name.
 *
 * @param {Alarm} alarm
 * @param {"Acknowledge" | "Shelve" | "Unshelve"} verb
 */
function alarmButton(alarm, verb) {
  function open() {
    const shelving = verb === "Shelve";
    const minutes = select(SHELF_MINUTES);
    ask({
      title: `${verb} alarm`,
      content: [
        facts([
          ["Alarm", words(alarm)],
          ["Severity", badge(alarm.severity)],
          ["Raised", `${dateTime(alarm.raised_at)} UTC`],
        ]),
        shelving && [
          h("p", "It neither sounds nor notifies for this long, even if it clears and returns."),
          field("For", minutes),
        ],
      ],
      verb,
      noted: shelving ? "required" : "optional",
      act: (note) =>
        post(
          `/alarms/${alarm.id}/${verb.toLowerCase()}`,
          shelving ? { minutes: Number(minutes.value), reason: note } : { note },
        ),
    });
  }
  return button(verb, open, { why: session.lacks("operator"), kind: "small", "data-key": alarm.id });
}

/** Always there and always one line, so that an alarm never moves the view. */
export function alarmStrip() {
  const strip = h("section.alarms", { "aria-label": "Alarms" });
  /** @param {Alarm} alarm */
  const urgency = (alarm) =>
    4 * Number(isNew(alarm)) + 2 * Number(!alarm.cleared_at) + Number(alarm.severity === "critical");
  const show = () => {
    const { alarms } = station.status;
    const fresh = alarms.filter(isNew);
    const [first] = alarms.filter((alarm) => !alarm.shelved_until).sort((a, b) => urgency(b) - urgency(a));
    const shelved = alarms.filter((alarm) => alarm.shelved_until).length;
    strip.dataset.ringing = fresh.length ? first.severity : "";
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
          ? [
              badge(first.severity),
              stateBadge(first),
              h("span.muted", dayMinute(first.raised_at)),
              words(first),
            ]
          : h("span.muted", shelved ? `${shelved} shelved.` : "No alarms."),
      ),
      fresh.length > 0 && alarmButton(first, "Acknowledge"),
    );
  };
  station.on("status", show);
  show();
  return strip;
}

/**
 * @param {Alarm[]} alarms
 * @param {boolean} actionable False on paper.
 */
export function alarmsTable(alarms, actionable) {
  /** @param {Alarm} alarm */
  const handling = (alarm) => [
    alarm.acknowledged_at &&
      h(
        "p",
        `Acknowledged by ${alarm.acknowledged_by}, ${dayMinute(alarm.acknowledged_at)}`,
        alarm.note && `: ${alarm.note}`,
      ),
    alarm.shelved_until &&
      h(
        "p",
        `Shelved by ${alarm.shelved_by} until ${dayMinute(alarm.shelved_until)}: ${alarm.shelved_reason}`,
      ),
    actionable &&
      h(
        ".buttons",
        !alarm.acknowledged_at && alarmButton(alarm, "Acknowledge"),
        alarm.shelved_until
          ? alarmButton(alarm, "Unshelve")
          : !(alarm.cleared_at && alarm.acknowledged_at) && alarmButton(alarm, "Shelve"),
      ),
  ];
  return table(
    ["Severity", "State", "Raised (UTC)", "Cleared", "Alarm", "Handling"],
    alarms.map((alarm) => ({
      "data-key": alarm.id,
      cells: [
        badge(alarm.severity),
        stateBadge(alarm),
        dateTime(alarm.raised_at),
        dayMinute(alarm.cleared_at),
        h(".wrap", words(alarm)),
        h(".wrap", handling(alarm)),
      ],
    })),
    "There has been no alarm.",
  );
}

export function openAlarms() {
  const { list, signal } = openList("Alarms");
  list.classList.add("alarm-list", "cards");
  /** @type {Map<number, Alarm>} Rows keep their places while the list is open, and new ones join at the end. */
  const known = new Map();
  const load = refresher(
    async () => {
      /** @type {Alarm[][]} */
      const found = [
        await newest("/alarms", { open: true, limit: 500 }),
        await newest("/alarms", { open: false, limit: CLOSED_SHOWN }),
      ];
      for (const alarm of found.flat()) known.set(alarm.id, alarm);
      fill(list, alarmsTable([...known.values()], true));
    },
    300,
    signal,
  );
  station.on(
    "alarm",
    (/** @type {Heard<Alarm>} */ { data }) => {
      known.set(data.id, data);
      load();
    },
    signal,
  );
  station.on("resumed", load, signal);
  load();
}
