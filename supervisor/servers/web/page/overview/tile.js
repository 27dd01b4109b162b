// One loop on the overview.

import { h, mark, redraw, write } from "../core/dom.js";
import { live } from "../core/live.js";
import { address } from "../core/routes.js";
import { flag, meter } from "../core/widgets.js";
import { progress, shortProgress } from "../programs/progress.js";
import { activity, condition, modeName, twinHealth } from "./condition.js";
import { readings } from "./readings.js";

export function tile({ name }, spark) {
  const [group, mode, state, twin] = [h("small"), h("span.mode"), h("span"), h("small")];
  const [numbers, done, program, end] = [readings(), meter("Program"), h("span"), h("small")];
  const run = h("div.tile-run", h("div.spread", program, end), done.element);
  const element = h(
    "a.tile",
    { href: address("loop", name) },
    h("div.spread", h("span.names", h("h2", { title: name }, name), group), mode),
    numbers.element,
    spark.element,
    run,
    h("div.spread.state", state, twin),
  );

  function update(loop) {
    const [trouble, firing] = [condition(loop), live.runs.get(loop.now.run)];
    write(group, loop.group);
    write(mode, modeName(loop));
    mark(mode, "data-mode", loop.now.mode);
    mark(element, "data-priority", trouble?.priority);
    mark(element, "data-state", trouble?.isNew ? "unacknowledged" : null);
    const doing = activity(loop);
    redraw(state, [trouble?.priority, trouble?.title, doing], () =>
      trouble ? flag(trouble.priority, trouble.title) : doing,
    );
    write(twin, twinHealth(loop));
    numbers.update(loop);
    spark.update(loop);
    run.hidden = !firing;
    if (!firing) return;
    write(program, firing.program);
    write(end, shortProgress(firing));
    done.set(progress(firing));
  }
  return { element, update };
}
