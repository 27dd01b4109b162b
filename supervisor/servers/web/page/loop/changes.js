// Changes of setpoint, mode and duty, each shown as before and after, and then confirmed.

import { path } from "../core/api.js";
import { confirmed, send } from "../core/commands.js";
import { fill, h, write } from "../core/dom.js";
import { degrees, percent, roundTemperature, signed, temperature } from "../core/format.js";
import { live, onLive } from "../core/live.js";
import { facts, field, numberInput } from "../core/widgets.js";
import { modeName } from "../overview/condition.js";

const change = (loop, values) => send("PATCH", path`api/loops/${loop.name}`, values);

let refreshDialog = () => {};
onLive(() => refreshDialog());

/** A dialog can stay open for long, so its figures are live too. */
function present({ name }) {
  const element = h("div");
  refreshDialog = () => fill(element, live.loops.has(name) && figures(live.loops.get(name)));
  refreshDialog();
  return element;
}

function figures(loop) {
  const { now } = loop;
  return facts([
    ["Mode now", modeName(loop)],
    ["Temperature now", temperature(now.temperature)],
    now.mode === "manual"
      ? ["Duty now", percent(now.duty)]
      : ["Setpoint now", temperature(now.setpoint)],
  ]);
}

/** The field says how large the change is, which gives away a slip of the finger. */
export function setpointField(loop, title = "New setpoint") {
  const before = loop.now.setpoint;
  const input = numberInput(before === null ? null : Number(before.toFixed(1)), {
    required: true,
    autofocus: true,
  });
  const effect = h("strong");
  input.oninput = () => {
    const value = input.valueAsNumber;
    const allowed = !(value < loop.min || value >= loop.max);
    input.setCustomValidity(allowed ? "" : range);
    write(
      effect,
      before !== null && Math.abs(value - before) >= 0.05
        ? ` A change of ${signed(value - before)}\u00a0${degrees()}.`
        : "",
    );
  };
  const range = `From ${roundTemperature(loop.min)} to below ${roundTemperature(loop.max)}, where the loop trips.`;
  return { input, element: field(`${title} in ${degrees()}`, input, [range, effect]) };
}

export function changeSetpoint(loop) {
  const { input, element } = setpointField(loop);
  confirmed({
    title: `Change the setpoint of ${loop.name}`,
    body: [
      present(loop),
      element,
      loop.now.mode !== "auto" && h("p", "It takes effect when the loop is put in Auto."),
    ],
    confirm: "Change the setpoint",
    action: () => change(loop, { setpoint: input.valueAsNumber }),
    done: "The setpoint is changed.",
  });
}

export function goAuto(loop) {
  const aim = !loop.follows && setpointField(loop, "Setpoint");
  confirmed({
    title: `Put ${loop.name} in Auto`,
    body: [
      present(loop),
      aim ? aim.element : h("p", `It heats to the setpoint of ${loop.follows}.`),
    ],
    confirm: "Put in Auto",
    action: () =>
      change(loop, aim ? { mode: "auto", setpoint: aim.input.valueAsNumber } : { mode: "auto" }),
    done: `${loop.name} is in Auto.`,
  });
}

export function goManual(loop) {
  const already = loop.now.mode === "manual";
  const duty =
    loop.now.mode === "off" ? 0 : Math.min(loop.max_duty, Math.round(loop.now.duty ?? 0));
  const input = numberInput(duty, { required: true, autofocus: true, min: 0, max: loop.max_duty });
  const warning = `In Manual nothing holds the temperature: the duty stays until someone changes it, or the loop trips at ${roundTemperature(loop.max)}.`;
  confirmed({
    title: already ? `Change the duty of ${loop.name}` : `Put ${loop.name} in Manual`,
    body: [
      present(loop),
      field("Duty in %", input, `From 0 to ${loop.max_duty}.`),
      h("p", warning),
    ],
    confirm: already ? "Change the duty" : "Put in Manual",
    action: () =>
      change(loop, { ...(already ? {} : { mode: "manual" }), duty: input.valueAsNumber }),
    done: already ? "The duty is changed." : `${loop.name} is in Manual.`,
  });
}

export function turnOff(loop) {
  const run = live.runs.get(loop.now.run);
  const loss =
    run &&
    `This aborts ${run.program}, and turns off every loop of the run: ${run.loops.join(", ")}.`;
  confirmed({
    title: `Turn ${loop.name} off?`,
    body: [h("p", "The heat goes off, and the furnace cools."), loss && h("p", h("strong", loss))],
    confirm: "Turn off",
    drastic: true,
    action: () => change(loop, { mode: "off" }),
    done: `${loop.name} is off.`,
  });
}
