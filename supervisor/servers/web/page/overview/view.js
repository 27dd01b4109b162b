// Every loop, the abnormal first.

import { query } from "../core/api.js";
import { fill, h, keyedList, write } from "../core/dom.js";
import { live } from "../core/live.js";
import { address } from "../core/routes.js";
import { card, empty, pager, select, titleBar } from "../core/widgets.js";
import { GIST, eventTable } from "../records/events.js";
import { condition } from "./condition.js";
import { summary } from "./summary.js";
import { tile } from "./tile.js";
import { trails } from "./trails.js";

const PAGE = 48;
const FEW = 8; // loops, which leave room for larger trends
const FILTERS = {
  all: ["All loops", () => true],
  abnormal: ["Abnormal", (loop, rank) => rank > 0],
  run: ["In a program", (loop) => loop.now.run],
  manual: ["Manual", (loop) => loop.now.mode === "manual"],
  off: ["Off", (loop) => loop.now.mode === "off"],
};

// These outlive the view, so that it is as it was left after a look at one loop.
const chosen = { text: "", group: "", filter: "all" };
const past = trails();

export function overview() {
  const [figures, pages, grid, none] = [
    summary(),
    pager(PAGE, update),
    h("div.tiles"),
    empty("No loop matches."),
  ];
  const events = eventTable("Nothing has happened in the last day.");
  const showTiles = keyedList(
    grid,
    (loop) => loop.name,
    (loop) => tile(loop, past.spark()),
  );
  const choose = (key) => (value) => {
    chosen[key] = value;
    pages.rewind();
    update();
  };
  const search = h("input", {
    type: "search",
    placeholder: "Search",
    title: "The key / comes here",
    "aria-label": "Search loops",
    value: chosen.text,
  });
  const groups = select([], undefined, choose("group"), "Group");
  const filters = select(
    Object.entries(FILTERS).map(([key, [text]]) => [key, text]),
    chosen.filter,
    choose("filter"),
    "Show",
  );
  let [found, layout, grouped] = [[], null, []];
  search.oninput = () => choose("text")(search.value);
  search.addEventListener("keydown", (event) => {
    const best = found.find((loop) => loop.name === chosen.text.trim()) ?? found[0];
    if (event.key === "Enter" && best) location.assign(address("loop", best.name));
  });

  function onKey(event) {
    if (event.key !== "/" || event.target.closest("input, dialog")) return;
    event.preventDefault();
    search.focus();
  }
  document.addEventListener("keydown", onKey);

  function arrange() {
    layout = live.loops;
    grid.classList.toggle("few", layout.size <= FEW);
    const byGroup = new Map();
    for (const loop of layout.values())
      byGroup.set(loop.group, [...(byGroup.get(loop.group) ?? []), loop]);
    grouped = [...byGroup.values()].flat();
    const names = [...byGroup.keys()].filter(Boolean);
    if (!names.includes(chosen.group)) chosen.group = "";
    fill(
      groups,
      h("option", { value: "" }, "All groups"),
      names.map((name) => h("option", { value: name }, name)),
    );
    [groups.value, groups.hidden] = [chosen.group, !names.length];
  }

  function update() {
    if (layout !== live.loops) arrange();
    const ranks = new Map(grouped.map((loop) => [loop, condition(loop)?.rank ?? 0]));
    const abnormal = grouped.filter((loop) => ranks.get(loop));
    const terms = chosen.text.toLowerCase().split(/\s+/).filter(Boolean);
    const matches = (loop) =>
      terms.every((term) =>
        `${loop.name} ${loop.group ?? ""} ${loop.device}`.toLowerCase().includes(term),
      );
    const passes = FILTERS[chosen.filter][1];
    found = grouped.filter(
      (loop) =>
        (!chosen.group || loop.group === chosen.group) &&
        matches(loop) &&
        passes(loop, ranks.get(loop)),
    );
    found.sort((a, b) => ranks.get(b) - ranks.get(a));
    showTiles(pages.slice(found));
    past.fetchPast();
    figures.update(abnormal.length);
    events.load(query("api/events", { kind: GIST, limit: 6 }));
    none.hidden = found.length > 0;
    if (document.activeElement === groups) return; // an open list would flicker
    for (const option of [...groups.options].slice(1)) {
      const troubled = abnormal.filter((loop) => loop.group === option.value).length;
      write(option, troubled ? `${option.value} (${troubled} abnormal)` : option.value);
    }
  }

  const close = () => document.removeEventListener("keydown", onKey);
  const element = h(
    "div.stack",
    titleBar("Overview", search, groups, filters),
    figures.element,
    grid,
    none,
    pages.element,
    card("Latest events", events.element),
  );
  return { element, update, close };
}
