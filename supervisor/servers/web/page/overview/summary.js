// The plant in one line: its loops, its runs, and its power against the limit.

import { confirmed, send } from "../core/commands.js";
import { h, write } from "../core/dom.js";
import { DASH, count, number, withUnit } from "../core/format.js";
import { live } from "../core/live.js";
import { hasRole } from "../core/session.js";
import { button, field, meter, numberInput } from "../core/widgets.js";
import { modeName } from "./condition.js";

function capPower() {
  const cap = numberInput(live.power?.cap_kw, { min: 0, autofocus: true });
  confirmed({
    role: "engineer",
    title: "Cap the plant's power",
    body: field(
      "Cap in kW",
      cap,
      "It applies where it is below the plant file's limit. Leave it empty to lift the cap.",
    ),
    confirm: "Set the cap",
    action: () =>
      send("PATCH", "api/power", { cap_kw: cap.value === "" ? null : cap.valueAsNumber }),
  });
}

function describePower({ load_kw, limit_kw, cap_kw, demand_kw }, rated) {
  if (limit_kw === null) return [`${number(load_kw)} kW`, `of ${withUnit(rated, "kW")} installed`];
  const kind = cap_kw === limit_kw ? "capped" : "limit";
  const short =
    demand_kw > limit_kw + 0.05
      ? `; loops ask for ${withUnit(demand_kw, "kW")}, so some heat slowly`
      : "";
  return [`${number(load_kw)} kW`, `of ${withUnit(limit_kw, "kW")} ${kind}${short}`];
}

export function summary() {
  const figure = (title, ...more) => {
    const [main, note] = [h("b"), h("small")];
    const element = h("div.figure", h("h2", title), h("p", main, " ", note), more);
    return { element, set: (...texts) => [main, note].forEach((part, n) => write(part, texts[n])) };
  };
  const [bar, cap] = [meter("Power"), button("Cap…", capPower, "small")];
  const [loops, runs, power] = [figure("Loops"), figure("Runs"), figure("Power", bar.element, cap)];

  function update(abnormal) {
    const all = [...live.loops.values()];
    const rated = all.reduce((sum, loop) => sum + (loop.rated_kw ?? 0), 0);
    power.element.hidden = !rated;
    cap.hidden = !(live.fresh && live.plant.has_power_limit && hasRole("engineer"));
    if (!live.fresh) {
      bar.set(null);
      return [loops, runs, power].forEach((each) => each.set(DASH));
    }
    const inMode = (mode) => all.filter((loop) => modeName(loop).toLowerCase() === mode).length;
    const modes = ["auto", "manual", "autotune", "off", "watched"]
      .filter(inMode)
      .map((mode) => `${inMode(mode).toLocaleString("en")} ${mode}`);
    loops.set(
      abnormal ? `${abnormal.toLocaleString("en")} abnormal` : "All normal",
      modes.join(" · "),
    );
    const firings = [...live.runs.values()];
    const booked = firings.filter((run) => run.state === "booked").length;
    const waiting = firings.filter((run) => run.reason).length;
    const notes = [waiting && `${waiting} waiting`, booked && count(booked, "booking")];
    runs.set(
      firings.length > booked ? `${firings.length - booked} under way` : "None",
      notes.filter(Boolean).join(" · "),
    );
    power.set(...describePower(live.power, rated));
    bar.set(live.power.load_kw / (live.power.limit_kw ?? rated));
  }
  return { element: h("div.summary", loops.element, runs.element, power.element), update };
}
