// The program that drives the loop, those booked for it, or the way to start one.

import { h, redraw } from "../core/dom.js";
import { live } from "../core/live.js";
import { button, card } from "../core/widgets.js";
import { runList } from "../programs/run_card.js";
import { takesPrograms } from "../programs/loop_choice.js";
import { startRun } from "../programs/start.js";

export function programPanel(name) {
  const [runs, start] = [runList(), h("div.stack.tight")];
  const element = card("Program", runs.element, start);

  function update(loop) {
    const own = [...live.runs.values()].filter((run) => run.loops.includes(name));
    runs.show(own);
    const idle = live.fresh && !loop.now.run && !loop.now.tripped;
    element.hidden = !takesPrograms(loop) || !(idle || own.length);
    redraw(
      start,
      idle,
      () => idle && button("Start a program…", () => startRun({ loops: [name] })),
    );
  }
  return { element, update };
}
