// The plant's programs.

import { path } from "../core/api.js";
import { confirmed, send } from "../core/commands.js";
import { h, redraw } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { poller } from "../core/poll.js";
import { address, link } from "../core/routes.js";
import { hasRole } from "../core/session.js";
import { button, card, empty, flag, problem, table, titleBar } from "../core/widgets.js";
import { startRun } from "./start.js";

function remove(name) {
  confirmed({
    role: "engineer",
    title: `Delete ${name}?`,
    body: h("p", "Its text stays in the audit log, and with every run that used it."),
    confirm: "Delete",
    drastic: true,
    action: () => send("DELETE", path`api/programs/${name}`),
    done: "The program is deleted.",
  });
}

function row({ name, title, problem: mistakes }) {
  const buttons = [
    !mistakes && button("Start…", () => startRun({ program: name })),
    h("a.button", { href: address("program", name) }, "Open"),
    hasRole("engineer") && button("Delete…", () => remove(name)),
  ];
  return [
    [
      h("strong", link("program", name, title ?? name)),
      " ",
      mistakes && flag("low", "Has mistakes"),
    ],
    name,
    h("div.buttons.end", buttons),
  ];
}

export function libraryView() {
  const list = card(null, empty("Loading…"));
  const search = h("input", {
    type: "search",
    placeholder: "Search programs",
    "aria-label": "Search programs",
    oninput: draw,
  });
  let [entries, failure] = [null, null];
  const load = poller(30, (answer, error) => {
    [entries, failure] = [answer, error?.message];
    draw();
  });

  function draw() {
    const text = search.value.trim().toLowerCase();
    const found = entries?.filter((entry) =>
      `${entry.name} ${entry.title}`.toLowerCase().includes(text),
    );
    redraw(list, [found, failure, hasRole("engineer")], () => {
      if (!found) return failure ? problem(sentence(failure)) : empty("Loading…");
      return found.length
        ? table(["Program", "File", ""], found.map(row))
        : empty(text ? "No program matches." : "There are no programs yet.");
    });
  }

  function update() {
    load("api/programs");
    draw();
  }
  const create = h("a.button.primary", { href: address("program") }, "New program");
  return { element: h("div.stack", titleBar("Programs", search, create), list), update };
}
