// In the demo only: breaking and mending the simulated furnace.

import { atOnce, send } from "../core/commands.js";
import { toast } from "../core/dialog.js";
import { fill, h, write } from "../core/dom.js";
import { capital } from "../core/format.js";
import { poller } from "../core/poll.js";
import { button, card, select } from "../core/widgets.js";

export function demoPanel(name) {
  const [choice, state] = [select([], undefined, null, "Fault"), h("p.soft")];
  let mishaps = {};
  const inject = (what) =>
    atOnce(async () => {
      await send("POST", "page/demo", { loop: name, what });
      toast(`${capital(mishaps[what])}.`);
    });
  const buttons = h(
    "div.buttons",
    button("Inject", () => inject(choice.value)),
    button("Mend", () => inject("none")),
  );
  const element = card("Simulated faults", h("div.stack.tight", choice, buttons, state));
  element.hidden = true;
  let real = false;

  const load = poller(5, (answer) => {
    if (!answer) return;
    element.hidden = real = !Object.hasOwn(answer.present, name);
    mishaps = answer.mishaps;
    const options = Object.entries(mishaps).filter(([key]) => key !== "none");
    if (!choice.length)
      fill(
        choice,
        options.map(([value, text]) => h("option", { value }, capital(text))),
      );
    const fault = answer.present[name];
    write(state, fault === "none" ? "The furnace is sound." : `Now: ${mishaps[fault]}.`);
  });
  return { element, update: () => real || load("page/demo") };
}
