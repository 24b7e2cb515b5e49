// What a person can decide about a command. Each decision opens a dialog on the command as it then stood.

import { post } from "../lib/api.js";
import { ask } from "../lib/dialog.js";
import { fill, h } from "../lib/dom.js";
import { counted, dateTime, teletype, timeOfDay } from "../lib/format.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { glossary } from "../lib/terms.js";
import { button, facts, warnings } from "../lib/widgets.js";
import { clearanceBox } from "./clearance.js";

/** @import { Command, Plan } from "api" */

const LATER_TOO = "The plan's later commands count on this one, so they are cancelled with it.";

/**
 * @typedef {object} Decision
 * @property {string} label
 * @property {string} verb
 * @property {string[]} from The states that allow it.
 * @property {string} role
 * @property {string} effect
 * @property {boolean} [releases] It puts text on the line, which an author may not decide.
 * @property {string} [kind]
 * @property {string} [pledge]
 * @property {(command: Command) => object} [body]
 */

/** @type {Record<string, Decision>} */
const DECISIONS = {
  approve: {
    label: "Approve",
    verb: "Approve and send",
    from: ["draft"],
    role: "approver",
    releases: true,
    kind: "primary",
    effect:
      "The text goes out on the teletype's line as soon as nothing holds it, and cannot be called back.",
    pledge: "I have read this text",
    body: ({ sha256 }) => ({ sha256 }),
  },
  reject: { label: "Reject", verb: "Reject", from: ["draft"], role: "approver", effect: LATER_TOO },
  cancel: {
    label: "Cancel",
    verb: "Cancel the command",
    from: ["draft", "approved", "uncertain"],
    role: "operator",
    effect: LATER_TOO,
  },
  resend: {
    label: "Resend",
    verb: "Send again",
    from: ["uncertain"],
    role: "approver",
    releases: true,
    effect: "Some or all of the text may have gone out already. This sends all of it again.",
    pledge: "The ground station says that it does not have the whole text",
    body: ({ attempts }) => ({ attempts }),
  },
  confirm: {
    label: "Confirm",
    verb: "Mark as sent",
    from: ["uncertain"],
    role: "approver",
    effect: "Nothing is sent. Later plans will count on its steps being flown.",
    pledge: "The ground station says that it has the whole text",
  },
  "not-uplinked": {
    label: "Not uplinked",
    verb: "Mark as not uplinked",
    from: ["sent"],
    role: "approver",
    effect: `Nothing is sent. Its steps count as never flown, and its coils are free again. ${LATER_TOO}`,
    pledge: "The ground station says that this load never reached the spacecraft",
  },
};

/** @param {string} text */
export const commandText = (text) =>
  h("pre.scroll.text", { tabindex: 0, role: "group", "aria-label": "Command text" }, teletype(text));

/** @type {(from: string, until: string) => string} */
export const uplinkWindow = (from, until) => `${dateTime(from)} to ${timeOfDay(until)} UTC`;

/**
 * @param {Decision} decision
 * @param {Command} command
 */
function obstacle({ from, role, releases }, command) {
  if (!from.includes(command.state)) return `Command ${command.id} is ${command.state}.`;
  const own = command.author.toLowerCase() === session.person.name.toLowerCase();
  if (releases && own && !station.status.allow_self_approval)
    return "You wrote this plan, so somebody else must release it.";
  if (releases && station.now() >= Date.parse(command.expires_at)) return "Its pass is over.";
  return session.lacks(role);
}

function lineWarning() {
  const line = station.status.lines.find((one) => one.teletype);
  if (!line) return ["the station has no teletype line, so the text will wait for one"];
  return line.state === "up" ? [] : [`line ${line.name} is down, so the text will wait for it`];
}

/**
 * @param {string} name
 * @param {Command} command
 * @param {Plan} plan
 * @param {Craft} craft
 * @param {() => void} onDone
 */
function decide(name, command, plan, craft, onDone) {
  const { label, verb, effect, pledge, releases, body } = DECISIONS[name];
  const overtaken = h("p.caution", { role: "alert" });
  const cautions = [...lineWarning(), ...plan.warnings];
  const closed = new AbortController();
  const clearance = releases ? clearanceBox(command.id, closed.signal) : null;
  const { signal } = ask({
    ready: clearance?.ready,
    title: `${label} command ${command.id}`,
    verb,
    pledge,
    kind: pledge ? "primary" : "danger",
    content: [
      facts([
        ["For", `${craft.name}, ${counted(command.steps.length, "step")} of plan ${plan.id} (${plan.goal})`],
        ["Author", command.author],
        ["Uplink", uplinkWindow(command.uplink_at, command.expires_at)],
        ["SHA-256", h("code", command.sha256)],
      ]),
      commandText(command.text),
      glossary("MAC", "KP", "MSC"),
      clearance?.element,
      releases && warnings(cautions),
      h("p", effect),
      overtaken,
    ],
    act: (note) => post(`/commands/${command.id}/${name}`, { note, ...body?.(command) }).then(onDone),
  });
  signal.addEventListener("abort", () => closed.abort());
  station.on(
    "command",
    (/** @type {Heard<Command>} */ { data }) => {
      if (data.id === command.id && data.state !== command.state)
        fill(overtaken, `This command is now ${data.state}.`);
    },
    signal,
  );
}

/**
 * All of them, always in the same places, and why those that the state allows are closed to this person.
 *
 * @param {Command} command
 * @param {Plan} plan
 * @param {Craft} craft
 * @param {() => void} onDone
 */
export function decisionButtons(command, plan, craft, onDone) {
  const all = Object.entries(DECISIONS).map(([name, decision]) => ({
    ...decision,
    name,
    why: obstacle(decision, command),
  }));
  const closed = Map.groupBy(
    all.filter(({ from, why }) => why && from.includes(command.state)),
    ({ why }) => why,
  );
  return [
    h(
      ".buttons",
      all.map(({ name, label, kind, why }) =>
        button(label, () => decide(name, command, plan, craft, onDone), { why, kind }),
      ),
    ),
    [...closed].map(([why, some]) => h("p.why", `${some.map(({ label }) => label).join(", ")}: ${why}`)),
  ];
}

/**
 * @param {Plan} plan
 * @param {() => void} onDone
 */
export function cancelPlanButton(plan, onDone) {
  const waiting = plan.commands.filter((command) => ["draft", "approved"].includes(command.state));
  const open = () =>
    ask({
      title: `Cancel plan ${plan.id}`,
      verb: "Cancel the plan",
      kind: "danger",
      content: h(
        "p",
        "This cancels each of its commands that has not begun to go out. Steps already sent will still be flown.",
      ),
      act: (note) => post(`/plans/${plan.id}/cancel`, { note }).then(onDone),
    });
  return button("Cancel plan", open, {
    kind: "small",
    why: waiting.length ? session.lacks("operator") : "None of its commands is waiting.",
  });
}
