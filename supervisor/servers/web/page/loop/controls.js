// The loop's faceplate: its numbers, its mode, and the buttons that change them.

import { fill, h, redraw, write } from "../core/dom.js";
import { number, roundTemperature, temperature, withUnit, words } from "../core/format.js";
import { live } from "../core/live.js";
import { button, facts } from "../core/widgets.js";
import { MODES, activity } from "../overview/condition.js";
import { readings } from "../overview/readings.js";
import { changeSetpoint, goAuto, goManual, turnOff } from "./changes.js";

const INTO = { off: turnOff, manual: goManual, auto: goAuto };

/** Why some of the buttons are not to be had. */
function restriction({ now, kind, follows }) {
  if (kind === "watch") return "This loop is only watched. Change it at its own controller.";
  if (!live.fresh) return "Without live values, only Off can be tried.";
  if (now.tripped) return "The loop has tripped. Reset its alarm before you start it.";
  if (now.run) return "A program has the setpoint. Hold or abort it below.";
  if (now.mode === "autotune") return "An autotune has the heater. Choosing a mode ends it.";
  return follows ? `It takes its setpoint from ${follows}.` : "";
}

function otherReading(loop, key, value) {
  if (key === "door") return ["Door", value ? "Open" : "Closed"];
  return [
    words(key),
    loop.temperatures.includes(key)
      ? temperature(value)
      : number(value, Number.isInteger(value) ? 0 : 2),
  ];
}

export function controls(name) {
  const [numbers, doing, buttons, note, details] = [
    readings(),
    h("span.soft"),
    h("div.stack.tight"),
    h("p.soft"),
    h("div"),
  ];
  const element = h(
    "section.card.faceplate",
    h("div.spread", h("h2", "Control"), doing),
    numbers.element,
    buttons,
    note,
    details,
  );
  const press = (open) => () => open(live.loops.get(name));

  function drawButtons({ now, modes, follows }) {
    const free = live.fresh && !now.run;
    const modeButton = (mode) => {
      const [pressed, disabled] = [now.mode === mode, mode !== "off" && (!free || now.tripped)];
      return h(
        "button",
        {
          "aria-pressed": pressed,
          disabled: disabled && !pressed,
          onclick: pressed ? null : press(INTO[mode]),
        },
        MODES[mode],
      );
    };
    const setpoint = button(
      "Change setpoint…",
      press(changeSetpoint),
      now.mode === "auto" ? "primary" : "",
    );
    setpoint.disabled = !free || now.mode === "autotune";
    return [
      modes.length > 0 &&
        h(
          "div.segmented",
          { role: "group", "aria-label": "Mode" },
          modes.filter((mode) => INTO[mode]).map(modeButton),
        ),
      now.mode === "manual" && button("Change duty…", press(goManual), "primary"),
      modes.length > 0 && !follows && setpoint,
    ];
  }

  function update(loop) {
    const { now } = loop;
    numbers.update(loop);
    write(doing, activity(loop));
    write(note, restriction(loop));
    redraw(buttons, [loop.modes, loop.follows, now.mode, now.run, now.tripped, live.fresh], () =>
      drawButtons(loop),
    );
    const power = now.duty === null ? null : (loop.rated_kw * now.duty) / 100;
    const lines = [
      ...Object.entries(now.extra).map(([key, value]) => otherReading(loop, key, value)),
      loop.rated_kw && ["Power", `${number(power)} of ${withUnit(loop.rated_kw, "kW")}`],
      ["Tolerance", `±${roundTemperature(loop.tolerance)}`],
      [loop.kind === "watch" ? "Alarm at" : "Trips at", roundTemperature(loop.max)],
    ];
    fill(details, facts(lines));
  }
  return { element, update };
}
