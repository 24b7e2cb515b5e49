// What surrounds every view: the bar, the alarms, the state of the connection, and the keys.

import { commandsView } from "../commands/view.js";
import { historyView } from "../history/view.js";
import { updateAges } from "../lib/age.js";
import { hasAttitudes } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, duration } from "../lib/format.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { glossary } from "../lib/terms.js";
import { badge, button, empty, notice, notify, select } from "../lib/widgets.js";
import { reportView } from "../log/report.js";
import { logView } from "../log/view.js";
import { orbitView } from "../orbit/view.js";
import { parametersView } from "../parameters/view.js";
import { passView } from "../pass/view.js";
import { revolutionView } from "../revolution/view.js";
import { stationView } from "../station/view.js";
import { alarmStrip, openAlarms } from "./alarms.js";
import { holdButton, holdStrip } from "./hold.js";
import { currentRoute, go, link, remember } from "./routes.js";
import { soundControl } from "./sound.js";
import { openUpload } from "./upload.js";

/** @type {Record<string, {label: string, make: View, terms?: import("../lib/terms.js").Term[], under?: string}>} */
const VIEWS = {
  pass: { label: "Pass", make: passView, terms: ["Rev", "Sigma", "Normal", "MAC", "KP", "MSC"] },
  revolution: { label: "Revolution", make: revolutionView, terms: ["Branch", "Sigma", "MAC", "KP", "MSC"] },
  history: { label: "History", make: historyView, terms: ["Rev", "Sigma", "Normal"] },
  commands: { label: "Commands", make: commandsView, terms: ["MAC", "KP", "MSC", "Load", "Sigma"] },
  parameters: { label: "Parameters", make: parametersView, terms: ["MAC", "KP", "MSC"] },
  orbit: { label: "Orbit", make: orbitView },
  log: { label: "Log", make: logView },
  station: { label: "Station", make: stationView },
  report: { label: "Pass report", make: reportView, under: "log" },
};
const TABS = Object.keys(VIEWS).filter((name) => !VIEWS[name].under);
// Offsets below this are a clock that was set to about the real time.
const SET_CLOCK_S = 5;

const main = h("main", { tabindex: 0 });
const tabs = h("nav", { "aria-label": "Views" });
const health = h(".health.buttons");
const clock = h("time.clock", { role: "timer", "aria-label": "Station time" });
const stale = h(".stale", { role: "alert" });
const staleSince = h("b");
const staleFor = h("span", { "aria-hidden": "true" });
const chooser = select([], {
  "aria-label": "Spacecraft",
  onchange: () => go(Number(chooser.value), VIEWS[shown?.name ?? "pass"].under ?? shown?.name ?? "pass"),
});
/** @type {({name: string, craft: Craft, left: AbortController} & ReturnType<View>) | null} */
let shown = null;

export function showShell() {
  const { name, role } = session.person;
  const bar = h(
    "header.bar",
    h("h1", "Taiyo station"),
    chooser,
    tabs,
    clock,
    button("Upload", upload, { why: session.lacks("operator"), "aria-keyshortcuts": "u" }),
    h("span.person", { title: name }, h("b", name), h("span.muted", role)),
    button("Sign out", () => session.signOut()),
  );
  document.body.replaceChildren(
    bar,
    main,
    holdStrip(),
    h("footer", alarmStrip(), health, soundControl(), holdButton(), stale),
    notice,
  );
  addEventListener("hashchange", route);
  addEventListener("keydown", pressKey);
  station.on("status link", showStatus);
  station.on("link", showLink);
  station.on("resumed", () => shown || route());
  setInterval(tick, 250);
  setInterval(updateAges, 1000);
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
  const { id, query } = craft.code === wanted.code ? wanted : { id: null, query: new URLSearchParams() };
  const { label, make, terms } = VIEWS[name];
  remember(craft.code, name, id ?? query);
  if (shown?.name !== name || shown.craft.code !== craft.code) {
    shown?.left.abort();
    const left = new AbortController();
    shown = { name, craft, left, ...make(craft, left.signal) };
    main.replaceChildren(shown.element, terms && hasAttitudes(craft) ? glossary(...terms) : "");
    main.scrollTop = 0;
    document.title = `${label} · ${craft.name} · Taiyo station`;
  }
  shown.select?.(id, query);
  showStatus();
}

function showStatus() {
  const { lines, arriving, workers, commands, clock_offset_s, failing_notifications } = station.status;
  const down = lines.filter((line) => line.state === "down").length;
  fill(
    health,
    workers === 0 && badge("down", "no solver"),
    down > 0 && badge("down", `${down} of ${lines.length} lines down`),
    failing_notifications > 0 && badge("failed", "notifications failing"),
    arriving.length > 0 && badge("arriving", "tape arriving"),
    station.lost ? badge("down", "stale") : badge("live"),
    Math.abs(clock_offset_s) > SET_CLOCK_S && badge("plain", "clock set"),
  );
  tick();
  if (!shown) return;
  const { craft, name: current } = shown;
  fill(
    chooser,
    station.spacecraft.map(({ code, name }) => h("option", { value: code }, `${name} (${code})`)),
  );
  if (document.activeElement !== chooser || !chooser.value) chooser.value = String(craft.code);
  const waiting = (commands.draft ?? 0) + (commands.uncertain ?? 0);
  /** @type {(name: string, k: number) => HTMLElement} */
  const tab = (name, k) =>
    h(
      "a",
      {
        href: link(craft.code, name),
        "aria-current": name === (VIEWS[current].under ?? current) && "page",
        "aria-keyshortcuts": k + 1,
      },
      h("kbd", { "aria-hidden": "true" }, k + 1),
      VIEWS[name].label,
      name === "commands" &&
        waiting > 0 &&
        h("span.count", { title: "Commands that wait for a person" }, waiting),
    );
  fill(tabs, TABS.map(tab));
}

function showLink() {
  const { lost } = station;
  document.body.classList.toggle("lost", Boolean(lost));
  if (!lost) return stale.replaceChildren();
  if (!stale.firstChild) stale.append(staleSince, staleFor);
  fill(staleSince, `Connection lost. What is shown is stale, since ${dateTime(lost.sinceMs)} UTC.`);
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

/** @param {KeyboardEvent} event */
function pressKey(event) {
  // A dialog stays in the page for a moment after it has closed.
  const typing = document.activeElement?.matches(
    ":is(input:not([type=checkbox]), select, textarea):not(dialog *)",
  );
  const elsewhere = typing || document.querySelector("dialog[open]");
  if (elsewhere || event.ctrlKey || event.metaKey || event.altKey || !shown) return;
  const [view, { code }] = [TABS[Number(event.key) - 1], shown.craft];
  const act = view ? () => go(code, view) : { a: openAlarms, u: upload }[event.key];
  if (!act) return;
  event.preventDefault();
  act();
}
