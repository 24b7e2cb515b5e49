// Commands: plan, review, decide and follow. Only a person changes which plan and command are shown.

import { get, newest } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { refresher } from "../lib/refresh.js";
import { session } from "../lib/session.js";
import { station } from "../lib/station.js";
import { badge, button, empty, panel, plotButtons, scroller } from "../lib/widgets.js";
import { go, remember } from "../shell/routes.js";
import { followClearance } from "./clearance.js";
import { cancelPlanButton, commandText, decisionButtons } from "./decisions.js";
import {
  commandFacts,
  commandsOf,
  commandsTable,
  historyTable,
  planFacts,
  verificationTable,
} from "./detail.js";
import { planForm } from "./plan-form.js";
import { planList } from "./plan-list.js";
import { trackCharts } from "./track.js";

/** @import { Attitude, Clearance, Command, Plan, PlanPreview } from "api" */

const LISTED = 30;

/** @param {{state: string}} command */
const needsPerson = (command) => ["draft", "uncertain"].includes(command.state);

/** @type {View} */
export function commandsView(craft, signal) {
  const list = planList(craft);
  const track = trackCharts(craft, signal);
  const [about, loads, log, checks] = [scroller(".body"), scroller(), scroller(), scroller()];
  const [planTools, trackFiles, verdict, commandName] = Array.from({ length: 4 }, () => h(".buttons"));
  const [reading, nothing] = [h(".body.stack.reading-room"), h(".nothing")];
  /** @type {Map<number, Plan>} */
  const plans = new Map();
  /** @type {number | null} */
  let planId = null;
  /** @type {number | null} */
  let commandId = null;
  /** @type {PlanPreview | null} */
  let preview = null;
  let loaded = false;
  /** @type {{id: number | null, words: string | null, left: AbortController}} */
  let wait = { id: null, words: null, left: new AbortController() };

  // Whole plans are bulky, so after the first reading only those that changed are read again.
  /** @type {Set<number>} */
  const outdated = new Set();
  let listWanted = true;
  const load = refresher(
    async () => {
      if (listWanted) {
        /** @type {Plan[]} */
        const listed = await newest(`/spacecraft/${craft.code}/plans`, { limit: LISTED });
        for (const plan of listed) plans.set(plan.id, plan);
        listWanted = false;
      }
      if (planId != null && !plans.has(planId)) outdated.add(planId);
      for (const id of [...outdated]) {
        outdated.delete(id);
        const plan = await get(`/plans/${id}`).catch((error) => {
          if (error.status === 404) return null;
          outdated.add(id);
          throw error;
        });
        if (plan?.spacecraft === craft.code) plans.set(id, plan);
      }
      loaded = true;
      show();
    },
    200,
    signal,
  );

  /** @param {number} id */
  function reread(id) {
    outdated.add(id);
    load();
  }

  /** @param {number | null} id */
  function select(id) {
    if (id !== planId || preview) commandId = null;
    [planId, preview] = [id, null];
    if (loaded) show();
    if (id == null || !plans.has(id)) load();
    else reread(id);
  }

  function show() {
    if (signal.aborted) return;
    const all = [...plans.values()].sort((a, b) => b.id - a.id);
    if (planId == null && !preview && all.length) {
      planId = (all.find((plan) => plan.commands.some(needsPerson)) ?? all[0]).id;
      remember(craft.code, "commands", planId);
    }
    list.show(all, planId);
    const stored = all.find((one) => one.id === planId);
    const plan = preview ?? stored;
    for (const column of detail) column.hidden = !plan;
    nothing.hidden = Boolean(plan);
    if (plan) showPlan(plan, stored);
    else
      fill(
        nothing,
        empty(
          planId == null
            ? "Preview or draft a plan to see its track and its text."
            : `${craft.name} has no plan ${planId}.`,
        ),
      );
  }

  /**
   * Why an approved command has not gone yet.
   *
   * @param {{id: number, state: string}} command
   */
  function waitOf(command) {
    const id = command.state === "approved" ? command.id : null;
    if (id !== wait.id) {
      wait.left.abort();
      wait = { id, words: null, left: new AbortController() };
      /** @param {Clearance} clearance */
      const take = (clearance) => {
        wait.words = clearance.refusal ?? clearance.waits_for;
        show();
      };
      if (id != null) followClearance(id, take, AbortSignal.any([signal, wait.left.signal]));
    }
    return wait.words;
  }

  /**
   * @param {import("./detail.js").Shown} plan
   * @param {Plan} [stored] The same, unless it is a preview.
   */
  function showPlan(plan, stored) {
    const done = () => stored && reread(stored.id);
    const { correction } = plan;
    const why = session.lacks("operator");
    fill(about, planFacts(plan));
    fill(planTools, stored ? [badge(stored.state), cancelPlanButton(stored, done)] : badge("preview"));
    fill(trackFiles, stored && plotButtons(`/plans/${stored.id}/plot`));
    fill(
      verdict,
      correction && button("Preview a correction", () => form.correct(correction), { why, kind: "small" }),
      stored && badge(stored.verification.state),
    );
    fill(checks, verificationTable(plan, craft.code));
    track.show(plan);

    const commands = commandsOf(plan);
    commandId ??= (commands.find(needsPerson) ?? commands[0])?.id;
    const command = commands.find((one) => one.id === commandId);
    /** @param {number} id */
    const choose = (id) => {
      commandId = id;
      show();
    };
    fill(loads, commandsTable(plan, commandId, choose));
    fill(commandName, command && h("b", `Command ${command.id}`));
    const key = { "data-key": `${plan.id} ${commandId}` };
    const decidable = stored?.commands.find((one) => one.id === commandId);
    fill(
      reading,
      command && [
        h(".stack", key, stored && decidable && decisionButtons(decidable, stored, craft, done)),
        commandFacts(command, waitOf(command)),
        h(".paper", key, commandText(command.text)),
      ],
    );
    fill(log, historyTable(command));
  }

  const form = planForm(
    craft,
    {
      onPreview(plan) {
        if (signal.aborted) return;
        [preview, planId, commandId] = [plan, null, null];
        remember(craft.code, "commands");
        show();
      },
      onDraft(plan) {
        if (signal.aborted) return;
        plans.set(plan.id, plan);
        go(craft.code, "commands", plan.id);
      },
    },
    signal,
  );

  station.on(
    "command",
    (/** @type {Heard<Command>} */ { spacecraft, data }) => spacecraft === craft.code && reread(data.plan_id),
    signal,
  );
  // A solved revolution may verify the plan.
  station.on(
    "attitude",
    (/** @type {Heard<Attitude>} */ { spacecraft, data }) =>
      spacecraft === craft.code && !data.provisional && planId != null && reread(planId),
    signal,
  );
  station.on("status", () => loaded && show(), signal);
  station.on(
    "action resumed",
    () => {
      listWanted = true;
      if (planId != null) outdated.add(planId);
      load();
    },
    signal,
  );

  const detail = [
    h(
      ".column",
      { hidden: true },
      panel(".about", "Plan", about, planTools),
      panel(".grow", "Predicted track", track.element, h(".buttons", track.tools, trackFiles)),
      panel(".checks", "Verification", checks, verdict),
    ),
    h(
      ".column",
      { hidden: true },
      panel(".loads", "Loads", loads),
      panel(".grow", "Exact text", reading, commandName),
      panel(".checks", "Command history", log),
    ),
  ];
  const element = h(
    ".view.commands",
    h(
      ".column",
      panel(".asking", "New plan", form.element),
      panel(".grow", "Plans", list.element, list.waiting),
    ),
    nothing,
    detail,
  );
  return { element, select };
}
