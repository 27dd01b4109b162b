// A run under way or booked, with its buttons.

import { path, query } from "../core/api.js";
import { confirmed, send } from "../core/commands.js";
import { h, keyedList, mark, redraw, write } from "../core/dom.js";
import { moment, roundTemperature } from "../core/format.js";
import { live } from "../core/live.js";
import { link, loopLinks } from "../core/routes.js";
import { button, meter } from "../core/widgets.js";
import { describeEnd, describeSegment, explainWait, progress, stateName } from "./progress.js";

// For each button: the order, the words of its confirmation, and what will happen.
const ORDERS = {
  Hold: [
    "hold",
    "Hold the run",
    "The program's clock stops. The heat stays on, at the present setpoint.",
  ],
  Resume: ["resume", "Resume the run", "The program goes on from where it was held."],
  Continue: ["resume", "Continue the run", "The program goes on with its next segment."],
  Skip: [
    "skip",
    "Skip the segment",
    "The rest of this segment is left out, which the run's report will say.",
  ],
  Abort: [
    "abort",
    "Abort the run",
    "The run ends and the heat goes off. It cannot be taken up again.",
  ],
  Cancel: ["abort", "Cancel the booking", "The run will not start."],
};

function afterSkip({ setpoint, setpoint_after_skip: next }) {
  if (next === null) return "It is the last segment, so the run ends.";
  if (Math.abs(next - setpoint) < 0.05) return "The setpoint goes on from where it is.";
  const pace = next > setpoint ? "heats there at full power" : "cools there as fast as it can";
  return `The setpoint jumps from ${roundTemperature(setpoint)} to ${roundTemperature(next)}, and the furnace ${pace}.`;
}

function steer(id, name) {
  const [order, confirm, effect] = ORDERS[name];
  const run = live.runs.get(id);
  // The program does not wait for the dialog, and the next segment may be a soak that matters.
  const segment = order === "skip" || order === "resume" ? run.segment : null;
  const action = () => {
    // To a run that someone else has resumed, this order would mean Continue.
    if (name === "Resume" && live.runs.get(id)?.state !== "held")
      throw new Error("The run is no longer held.");
    return send("POST", query(path`api/runs/${id}/${order}`, { segment }));
  };
  const which = `${run.program} on ${run.loops.join(", ")}${run.segment ? `, in segment ${describeSegment(run)}` : ""}.`;
  const drastic = order === "abort" || order === "skip";
  confirmed({
    title: `${confirm}?`,
    body: [h("p", which), h("p", effect), order === "skip" && h("p", h("strong", afterSkip(run)))],
    confirm,
    drastic,
    action,
  });
}

function orders(run) {
  if (!live.fresh) return [];
  if (run.state === "booked") return ["Cancel"];
  return [
    run.state === "held" ? "Resume" : run.awaits_operator ? "Continue" : "Hold",
    "Skip",
    "Abort",
  ];
}

function runCard({ id, program, batch, loops }) {
  const [state, done, segment, end, why, buttons] = [
    h("span.mode"),
    meter("Progress"),
    h("p"),
    h("p"),
    h("p.why"),
    h("div.buttons"),
  ];
  const element = h(
    "div.run",
    h("div.spread", h("strong", link("run", id, program)), state),
    h("small", "On ", loopLinks(loops), batch && ` · batch ${batch}`),
    done.element,
    h("div", segment, end),
    why,
    buttons,
  );

  function update(run) {
    const [booked, names] = [run.state === "booked", orders(run)];
    write(state, stateName(run));
    mark(state, "data-mode", run.reason && live.fresh ? "manual" : "auto");
    done.element.hidden = booked;
    done.set(progress(run));
    write(segment, live.fresh && !booked ? `Segment ${describeSegment(run)}` : "");
    write(
      end,
      booked
        ? `Starts ${moment(run.started, live.time)}`
        : live.fresh
          ? `Ends ${describeEnd(run)}`
          : "",
    );
    write(why, live.fresh ? explainWait(run) : "");
    const style = (name) => (name === "Resume" || name === "Continue" ? "primary" : "");
    redraw(buttons, names, () =>
      names.map((name) => button(`${name}…`, () => steer(id, name), style(name))),
    );
  }
  return { element, update };
}

export function runList(style = "stack") {
  const element = h(`div.${style}`);
  return { element, show: keyedList(element, (run) => run.id, runCard) };
}
