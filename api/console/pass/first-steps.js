// What to do with a station that has no telemetry yet.

import { get } from "../lib/api.js";
import { hasAttitudes } from "../lib/attitude.js";
import { fill, h } from "../lib/dom.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, panel, scroller } from "../lib/widgets.js";
import { link } from "../shell/routes.js";
import { openUpload, uploads } from "../shell/upload.js";

/**
 * @param {Craft} craft
 * @param {AbortSignal} signal
 */
export function firstSteps(craft, signal) {
  const body = scroller(".body.stack");
  const element = panel(".first-steps", "First steps", body);
  let hasOrbit = false;

  /** @type {(title: string, done: boolean, ...words: Child[]) => HTMLElement} */
  const step = (title, done, ...words) => h("li", h("h3", title, " ", done && badge("done")), words);
  /** @param {string} label */
  const upload = (label) => button(label, () => openUpload(craft), { why: session.lacks("operator") });

  function show() {
    const { lines } = station.status;
    const solves = hasAttitudes(craft);
    const view = solves ? ["revolution", "Revolution"] : ["parameters", "Parameters"];
    fill(
      body,
      h("p", `The station is running, and has no telemetry of ${craft.name} yet.`),
      h(
        "ol",
        step(
          "Give it an orbit",
          hasOrbit,
          h(
            "p",
            `${solves ? "Attitudes, passes" : "Passes"} and the map need one, such as a two-line element set.`,
          ),
          upload("Upload an orbit"),
        ),
        step(
          "Connect a line",
          lines.some((line) => line.state === "up"),
          h("p", "For live passes, start the station with a serial port or a terminal server:"),
          h("code", "taiyo serve --line /dev/ttyUSB0"),
        ),
        step(
          "Receive a pass, or upload one",
          false,
          h(
            "p",
            "It appears here as it arrives, and then in ",
            h("a", { href: link(craft.code, view[0]) }, view[1]),
            ".",
          ),
          upload("Upload a recording"),
        ),
        step(
          "Bring in a second person",
          false,
          h("p", "A command needs an approver who is not its author. Make that person a token:"),
          h("code", "taiyo token create NAME --role approver"),
        ),
      ),
      h("p.muted", "To see a station at work first, with a simulated satellite: ", h("code", "taiyo demo")),
    );
  }

  const load = refresher(
    async () => {
      if (element.hidden) return;
      hasOrbit = (await get(`/spacecraft/${craft.code}/orbits`, { limit: 1 })).items.length > 0;
      show();
    },
    1000,
    signal,
  );
  station.on("status", load, signal);
  uploads.addEventListener("orbit", load, { signal });
  element.hidden = true;

  /** @param {boolean} wanted */
  function reveal(wanted) {
    if (element.hidden !== wanted) return;
    element.hidden = !wanted;
    load();
  }
  return { element, reveal };
}
