// The small parts that every view is made of.

import { h, mark, write } from "./dom.js";

export const button = (label, onclick, style = "") =>
  h(`button${style && `.${style}`}`, { onclick }, label);
export const field = (label, control, hint) =>
  h("label.field", h("span", label), control, hint && h("small", hint));
export const tick = (label, box) => h("label.tick", box, h("span", label));
export const checkbox = (checked = false) => h("input", { type: "checkbox", checked });
export const empty = (text) => h("p.empty", text);
export const problem = (text) => h("p.problem", { role: "alert" }, text);
export const card = (title, ...content) => h("section.card", title && h("h2", title), content);
export const titleBar = (title, ...tools) =>
  h("div.title-bar", h("h1", title), h("div.tools", tools));

/** `options` is a list of [value, label]. */
export function select(options, value, onchange, label) {
  const choices = options.map(([key, text]) => h("option", { value: key }, text));
  const element = h("select", { "aria-label": label }, choices);
  if (value !== undefined) element.value = value;
  if (onchange) element.onchange = () => onchange(element.value);
  return element;
}

export function numberInput(value, properties = {}) {
  return h("input", { type: "number", step: "any", value: value ?? "", ...properties });
}

/** Pairs of [term, value]. Those with no value are left out. */
export function facts(pairs) {
  const given = pairs.filter((pair) => pair && (pair[1] || pair[1] === 0));
  return h(
    "dl.facts",
    given.map(([term, value]) => h("div", h("dt", term), h("dd", value))),
  );
}

/** On a phone each row becomes a block, with the heads beside its cells. */
export function table(heads, rows) {
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((cell, n) => h("td", { "data-head": heads[n] }, cell)),
    ),
  );
  return h(
    "table",
    h(
      "thead",
      h(
        "tr",
        heads.map((head) => h("th", head)),
      ),
    ),
    h("tbody", body),
  );
}

/** A word in the colour and with the shape of a priority: colour never stands alone. */
export const flag = (priority, text) => h("span.flag", { "data-priority": priority }, text);

export function meter(label) {
  const level = h("i");
  const element = h("div.meter", { role: "img" }, level);
  const set = (share) => {
    const known = Number.isFinite(share);
    level.style.width = `${known ? 100 * Math.max(0, Math.min(1, share)) : 0}%`;
    mark(element, "aria-label", `${label}: ${known ? `${Math.round(100 * share)} %` : "unknown"}`);
  };
  return { element, set };
}

/** Shows a long list a page at a time, so that the cost of a tick does not grow with the plant. */
export function pager(size, onturn) {
  let page = 0;
  const turn = (by) => () => {
    page += by;
    onturn();
    window.scrollTo(0, 0);
  };
  const [back, on, place] = [button("Previous", turn(-1)), button("Next", turn(1)), h("span")];
  const element = h("div.pager", { hidden: true }, back, place, on);
  const slice = (items) => {
    const pages = Math.ceil(items.length / size);
    page = Math.max(0, Math.min(page, pages - 1));
    element.hidden = pages <= 1;
    [back.disabled, on.disabled] = [page === 0, page >= pages - 1];
    write(
      place,
      `${page * size + 1}–${Math.min(items.length, (page + 1) * size)} of ${items.length}`,
    );
    return items.slice(page * size, (page + 1) * size);
  };
  return { element, slice, rewind: () => (page = 0) };
}
