// Starting or booking a run, with what it will take shown before the button is pressed.

import { get } from "../core/api.js";
import { atOnce, confirmed, send } from "../core/commands.js";
import { tellFailure, toast } from "../core/dialog.js";
import { h } from "../core/dom.js";
import { stamp } from "../core/format.js";
import { live } from "../core/live.js";
import { address, currentRoute } from "../core/routes.js";
import { checkbox, field, select, tick } from "../core/widgets.js";
import { loopChoice } from "./loop_choice.js";
import { preview } from "./preview.js";

/** The program is `text`, or else one of the library, by default `program`. */
export function startRun({ program, text, title, loops = [] }) {
  return atOnce(async () => {
    const library = text ? [] : (await get("api/programs")).filter((entry) => !entry.problem);
    if (!text && !library.length)
      return tellFailure("No program to start", "There is none yet. Write one under Programs.");
    const choice = select(
      [["", "Choose…"], ...library.map((entry) => [entry.name, describe(entry, library)])],
      program ?? "",
      look,
    );
    const zones = loopChoice("Loops", loops, look);
    const batch = h("input", { maxLength: 200 });
    const at = h("input", {
      type: "datetime-local",
      min: stamp(live.time).slice(0, 16).replace(" ", "T"),
      onchange: look,
    });
    const warm = checkbox();
    const outlook = preview();
    const source = () => (text ? { text } : { program: choice.value });
    choice.required = true;

    function look() {
      const now = zones
        .names()
        .map((name) => live.loops.get(name)?.now.temperature)
        .filter(Number.isFinite);
      const start = now.length && !at.value ? Math.min(...now) : null;
      const ready = (text || choice.value) && zones.names().length;
      outlook.show(
        ready
          ? { ...source(), loops: zones.names(), start }
          : "Choose a program and its loops to see what it will take.",
        !at.value,
      );
    }
    look();

    let run = null;
    await confirmed({
      title: title ? `Start ${title}` : "Start a program",
      body: [
        !text && field("Program", choice),
        zones.element,
        outlook.element,
        h(
          "div.fields",
          field("Batch", batch, "Goes into the report."),
          field("Start at", at, "Empty for now. Plant time."),
        ),
        tick("Skip the first part, as far as the furnace is already hot", warm),
      ],
      confirm: "Start",
      async action() {
        if (!zones.names().length) throw new Error("Choose at least one loop.");
        const details = {
          loops: zones.names(),
          batch: batch.value.trim(),
          from_present: warm.checked,
          at: at.value || null,
        };
        run = await send("POST", "api/runs", { ...source(), ...details });
      },
    });
    outlook.close();
    if (run && ["programs", "runs"].includes(currentRoute().page))
      location.assign(address("run", run.id));
    if (run) toast(run.state === "booked" ? "The run is booked." : "The run has started.");
  });
}

/** By its title, and by its file too if two share a title. */
function describe(entry, library) {
  return library.some((other) => other !== entry && other.title === entry.title)
    ? `${entry.title} (${entry.name})`
    : entry.title;
}
