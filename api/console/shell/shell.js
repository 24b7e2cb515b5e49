// What surrounds every view: the bar, the alarms, the state of the connection, and the keys.

import { commandsView } from "../commands/view.js";
import { historyView } from "../history/view.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, duration } from "../lib/format.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, empty, notice, notify, select } from "../lib/widgets.js";
import { orbitView } from "../orbit/view.js";
import { passView } from "../pass/view.js";
import { revolutionView } from "../revolution/view.js";
import { alarmStrip, openAlarms } from "./alarms.js";
import { holdButton, holdStrip } from "./hold.js";
import { currentRoute, go, link, remember } from "./routes.js";
import { openUpload } from "./upload.js";

// A view takes the spacecraft and a signal that fires when it is left. It gives `{element, select(id)}`.
const VIEWS = {
  pass: ["Pass", passView],
  revolution: ["Revolution", revolutionView],
  history: ["History", historyView],
  commands: ["Commands", commandsView],
  orbit: ["Orbit", orbitView],
};
// Offsets below this are a clock that was set to about the real time.
const SET_CLOCK_S = 5;

const main = h("main");
const tabs = h("nav", { "aria-label": "Views" });
const health = h(".health");
const clock = h("time.clock", { "aria-label": "Station time" });
const stale = h(".stale", { role: "alert" });
const staleFor = h("span", { "aria-hidden": "true" });
const chooser = select([], { "aria-label": "Spacecraft", onchange: () => go(chooser.value, shown.name) });
let shown = null;

export function showShell() {
  const { name, role } = session.person;
  const bar = h(
    "header.bar",
    h("h1", "Taiyo station"),
    chooser,
    tabs,
    health,
    clock,
    button("Upload", upload, { why: session.lacks("operator"), "aria-keyshortcuts": "u" }),
    h("span.person", { title: name }, h("b", name), h("span.muted", role)),
    button("Sign out", () => session.signOut()),
  );
  document.body.replaceChildren(bar, main, holdStrip(), h("footer", alarmStrip(), holdButton(), stale), notice);
  addEventListener("hashchange", route);
  addEventListener("keydown", pressKey);
  station.on("status link", showStatus);
  station.on("link", showLink);
  station.on("resumed", () => shown || route());
  setInterval(tick, 250);
  route();
}

function busiestSpacecraft() {
  const code = (station.status.arriving[0] ?? station.status.attitudes[0])?.spacecraft;
  return station.spacecraft.find((one) => one.code === code) ?? station.spacecraft[0];
}

function route() {
  if (location.hash.startsWith("#token=")) return;
  const wanted = currentRoute();
  const craft = station.spacecraft.find((one) => one.code === wanted.code) ?? busiestSpacecraft();
  if (!craft) return fill(main, empty("The station has no spacecraft. Start it with --profile."));
  const name = Object.hasOwn(VIEWS, wanted.view) ? wanted.view : "pass";
  const id = craft.code === wanted.code ? wanted.id : null;
  remember(craft.code, name, id);
  if (shown?.name !== name || shown.craft.code !== craft.code) {
    shown?.left.abort();
    const left = new AbortController();
    shown = { name, craft, left, ...VIEWS[name][1](craft, left.signal) };
    main.replaceChildren(shown.element);
    main.scrollTop = 0;
    document.title = `${VIEWS[name][0]} · ${craft.name} · Taiyo station`;
  }
  shown.select?.(id);
  showStatus();
}

function showStatus() {
  const { lines, arriving, workers, commands, clock_offset_s } = station.status;
  const down = lines.filter((line) => line.state === "down").length;
  fill(
    health,
    workers === 0 && badge("down", "no solver"),
    down > 0 && badge("down", `${down} of ${lines.length} lines down`),
    arriving.length > 0 && badge("arriving", "tape arriving"),
    station.lost ? badge("down", "stale") : badge("live"),
    Math.abs(clock_offset_s) > SET_CLOCK_S && badge("plain", "clock set"),
  );
  tick();
  if (!shown) return;
  fill(
    chooser,
    station.spacecraft.map(({ code, name }) => h("option", { value: code }, `${name} (${code})`)),
  );
  if (document.activeElement !== chooser || !chooser.value) chooser.value = shown.craft.code;
  const waiting = (commands.draft ?? 0) + (commands.uncertain ?? 0);
  const tab = ([name, [label]], k) =>
    h(
      "a",
      {
        href: link(shown.craft.code, name),
        "aria-current": name === shown.name && "page",
        "aria-keyshortcuts": k + 1,
      },
      h("kbd", { "aria-hidden": "true" }, k + 1),
      label,
      name === "commands" &&
        waiting > 0 &&
        h("span.count", { title: "Commands that wait for a person" }, waiting),
    );
  fill(tabs, Object.entries(VIEWS).map(tab));
}

function showLink() {
  const { lost } = station;
  document.body.classList.toggle("lost", Boolean(lost));
  if (!lost) return stale.replaceChildren();
  if (!stale.firstChild) stale.append(h("b"), staleFor);
  fill(stale.firstChild, `Connection lost. What is shown is stale, since ${dateTime(lost.sinceMs)} UTC.`);
  tick();
}

function tick() {
  const { lost } = station;
  fill(clock, `${dateTime(station.now())} UTC`);
  if (lost) fill(staleFor, `${lost.reason} Trying again; ${duration(station.now() - lost.sinceMs)} so far.`);
}

function upload() {
  const why = session.lacks("operator");
  if (why) notify(why);
  else if (shown) openUpload(shown.craft);
}

function pressKey(event) {
  // A dialog stays in the page for a moment after it has closed.
  const typing = event.target.closest(":is(input, select, textarea):not(dialog *)");
  const elsewhere = typing || document.querySelector("dialog[open]");
  if (elsewhere || event.ctrlKey || event.metaKey || event.altKey || !shown) return;
  const view = Object.keys(VIEWS)[Number(event.key) - 1];
  const act = view ? () => go(shown.craft.code, view) : { a: openAlarms, u: upload }[event.key];
  if (!act) return;
  event.preventDefault();
  act();
}
