// Ticking the loops that a program is for.

import { fill, h, write } from "../core/dom.js";
import { live } from "../core/live.js";
import { checkbox, tick } from "../core/widgets.js";

const MOST_SHOWN = 12;

export const takesPrograms = (loop) => loop.modes.includes("auto") && !loop.follows;

function obstacle({ now }) {
  return now.run
    ? " (in a run)"
    : now.tripped
      ? " (tripped)"
      : now.mode === "autotune"
        ? " (being tuned)"
        : "";
}

export function loopChoice(title, first, onchange) {
  const able = [...live.loops.values()].filter(takesPrograms);
  const chosen = new Set(
    able.length === 1 ? [able[0].name] : first.filter((name) => live.loops.has(name)),
  );
  const search = h("input", {
    type: "search",
    placeholder: "Search loops or groups",
    "aria-label": "Search loops",
    oninput: draw,
  });
  const [boxes, more] = [h("div.ticks"), h("small")];
  search.hidden = able.length <= MOST_SHOWN;
  search.onkeydown = (event) => event.key !== "Enter"; // which would submit the form around it

  function box(loop) {
    const input = checkbox(chosen.has(loop.name));
    input.onchange = () => {
      chosen[input.checked ? "add" : "delete"](loop.name);
      onchange();
    };
    return tick(loop.name + obstacle(loop), input);
  }

  function draw() {
    const text = search.value.trim().toLowerCase();
    const others = able.filter(
      (loop) =>
        !chosen.has(loop.name) && `${loop.name} ${loop.group ?? ""}`.toLowerCase().includes(text),
    );
    const shown = new Set(others.slice(0, MOST_SHOWN));
    fill(boxes, able.filter((loop) => chosen.has(loop.name) || shown.has(loop)).map(box));
    write(
      more,
      others.length > MOST_SHOWN ? `Search for the other ${others.length - MOST_SHOWN}.` : "",
    );
  }

  function choose(name) {
    if (name !== undefined) chosen.add(name);
    draw();
  }
  draw();
  return {
    element: h("fieldset", h("legend", title), search, boxes, more),
    names: () => [...chosen],
    choose,
  };
}
