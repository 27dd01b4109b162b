// The loop's law and model, and an autotune from its start to its result.

import { path } from "../core/api.js";
import { confirmed, send } from "../core/commands.js";
import { h, redraw } from "../core/dom.js";
import { sentence, words } from "../core/format.js";
import { live } from "../core/live.js";
import { poller } from "../core/poll.js";
import { button, card, facts, field, flag, select } from "../core/widgets.js";
import { setpointField } from "./changes.js";
import { modelFacts, reviewProposal } from "./proposal.js";

const METHODS = [
  ["relay", "Relay test: swings about the setpoint"],
  ["step", "Step test: one change of power"],
];
const LAWS = { pid: "PID", lq: "LQ", mpc: "MPC" };

function startAutotune(loop) {
  const [method, aim] = [select(METHODS), setpointField(loop, "Test at")];
  confirmed({
    role: "engineer",
    title: `Autotune ${loop.name}`,
    body: [
      h(
        "p",
        "The test takes over the heater, and the temperature will swing. Do it without a charge that could be harmed. The tuning changes only when you accept the result.",
      ),
      aim.element,
      field("Method", method),
    ],
    confirm: "Start the test",
    action: () =>
      send("POST", path`api/loops/${loop.name}/autotune`, {
        method: method.value,
        setpoint: aim.input.valueAsNumber,
      }),
  });
}

function dropAutotune(name, testing) {
  confirmed({
    role: "engineer",
    title: testing ? `Stop the autotune of ${name}?` : `Discard the autotune of ${name}?`,
    body: h(
      "p",
      testing
        ? "The loop goes back to Auto if it was in Auto, and else off."
        : "The tuning stays as it is.",
    ),
    confirm: testing ? "Stop the test" : "Discard",
    drastic: true,
    action: () => send("DELETE", path`api/loops/${name}/autotune`),
  });
}

function revert(name) {
  confirmed({
    role: "engineer",
    title: `Revert the tuning of ${name}?`,
    body: h("p", "The loop goes back to the model and the law of the plant file."),
    confirm: "Revert",
    drastic: true,
    action: () => send("DELETE", path`api/loops/${name}/tuning`),
  });
}

export function tuningPanel(name) {
  const [present, test, buttons] = [h("div"), h("div.stack.tight"), h("div.buttons")];
  const element = card("Tuning", present, test, buttons);
  let [tuning, tune] = [null, null];
  const loadTuning = poller(30, (answer) => (tuning = answer ?? tuning));
  const loadTune = poller(2, (answer) => (tune = answer));

  function describeTest() {
    if (tune.state === "failed")
      return h("p", flag("low", "Autotune failed"), " ", sentence(tune.failure));
    if (tune.state === "proposed") return h("p.why", "The autotune proposes a new model.");
    return [
      h(
        "p.why",
        tune.state === "fitting"
          ? "The test is over. Fitting a model…"
          : `Testing: ${sentence(tune.progress)}`,
      ),
      h("progress"),
    ];
  }

  function drawButtons({ now, modes }) {
    const testing = tune?.state === "testing";
    const canStart = modes.includes("autotune") && !now.autotune && !now.run && !now.tripped;
    return [
      canStart && button("Autotune…", () => startAutotune(live.loops.get(name))),
      tune?.proposal &&
        button("Look at the result…", () => reviewProposal(name, tune.proposal, tuning), "primary"),
      tune && button(testing ? "Stop the test…" : "Discard…", () => dropAutotune(name, testing)),
      tuning?.changed && !now.autotune && button("Revert…", () => revert(name)),
    ];
  }

  function update(loop) {
    const { now } = loop;
    loadTuning(path`api/loops/${name}/tuning`, now.autotune);
    if (now.autotune) loadTune(path`api/loops/${name}/autotune`, now.autotune);
    if (!now.autotune) tune = null;
    redraw(present, tuning, () => {
      if (!tuning) return null;
      const law = [
        "Law",
        tuning.law ? (LAWS[tuning.law] ?? words(tuning.law)) : "In the instrument",
      ];
      return facts([
        law,
        ...(tuning.model ? modelFacts(tuning.model) : [["Model", "None"]]),
        tuning.changed && ["Source", "Changed since the plant file"],
      ]);
    });
    redraw(test, [tune?.state, tune?.progress], () => tune && describeTest());
    redraw(
      buttons,
      [tune?.state, tuning?.changed, now.autotune, now.run, now.tripped, live.fresh],
      () => live.fresh && drawButtons(loop),
    );
  }
  return { element, update };
}
