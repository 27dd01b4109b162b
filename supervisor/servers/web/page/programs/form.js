// A whole program as a form: its name, its segments, and what it does when things go wrong.

import { h } from "../core/dom.js";
import { inputsFor } from "./inputs.js";
import { HOLDBACKS, segmentRows } from "./segments.js";

const ON_TIMEOUT = [
  ["abort", "Raise an alarm and abort"],
  ["alarm", "Raise an alarm and wait on"],
  ["continue", "Raise an alarm and go on"],
];

export function programForm(program, loops, changed) {
  const [head, holdback, outage] = [
    program,
    (program.holdback ??= {}),
    (program.outage ??= {}),
  ].map((table) => inputsFor(table, changed));
  const rows = segmentRows(program, loops, changed);
  const unit = `°${program.units}`;
  const element = h(
    "div.stack",
    h(
      "div.fields",
      head.text("name", "Name"),
      head.number("start", `Start at ${unit}`, "as it is"),
    ),
    rows.element,
    h(
      "p.soft",
      "A soak counts only the time within its band. Without an End, the heat goes off after the last segment.",
    ),
    h(
      "details",
      h("summary", "Holdback and outages"),
      h(
        "div.stack",
        h(
          "div.fields",
          holdback.choice("kind", "Stop a ramp's clock", HOLDBACKS),
          holdback.number("band", `By more than ${unit}`, "usual"),
        ),
        h(
          "div.fields",
          holdback.duration("timeout", "Without progress for", "usual"),
          holdback.choice("on_timeout", "Then", ON_TIMEOUT),
        ),
        h(
          "div.fields",
          outage.duration("continue_within", "Go on within", "usual"),
          outage.duration("end_after", "Give up after", "usual"),
          outage.number("fall", `Ramp back after a fall of ${unit}`, "usual"),
        ),
        h(
          "p.soft",
          "After an outage between these two times, or a larger fall, the program ramps back from the furnace's temperature.",
        ),
      ),
    ),
  );
  return { ...rows, element };
}
