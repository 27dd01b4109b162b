// A loop's temperature against its setpoint, and its duty, as numbers with bars.

import { h, mark, write } from "../core/dom.js";
import { degrees, number, percent, signed, temperature } from "../core/format.js";
import { meter } from "../core/widgets.js";

const REACH = 4; // tolerances from the middle of the bar to its end; the style draws the band to suit

export function readings() {
  const [value, unit, setpoint, error, duty] = [
    h("span.value"),
    h("span.unit"),
    h("b"),
    h("span"),
    h("span"),
  ];
  const pointer = h("i");
  const dutyMeter = meter("Duty");
  const element = h(
    "div.readings",
    h(
      "div.headline",
      h("span.temperature", value, unit),
      h("span.setpoint", h("small", "Setpoint"), setpoint),
    ),
    h(
      "div.bars",
      h("small", "Deviation"),
      h("div.deviation", pointer),
      error,
      h("small", "Duty"),
      dutyMeter.element,
      duty,
    ),
  );

  function update({ now, tolerance }) {
    write(value, number(now.temperature));
    write(unit, degrees());
    write(setpoint, temperature(now.setpoint));
    const steered = now.mode === "auto" && now.temperature !== null && now.setpoint !== null;
    const off = steered ? now.temperature - now.setpoint : null;
    write(error, signed(off));
    pointer.hidden = !steered;
    pointer.style.left = `${50 + 50 * Math.max(-1, Math.min(1, off / (REACH * tolerance)))}%`;
    write(duty, percent(now.duty));
    dutyMeter.set(now.duty === null ? null : now.duty / 100);
    mark(element, "data-quality", now.quality);
  }
  return { element, update };
}
