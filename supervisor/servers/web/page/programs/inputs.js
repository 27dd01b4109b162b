// Controls that write straight into one key of a program's table. An empty one leaves the key out.

import { h } from "../core/dom.js";
import { checkbox, field, numberInput, select, tick } from "../core/widgets.js";

/** In a file a bare number is seconds. Typed here it is minutes, which is what people mean. */
function typedDuration(text) {
  const clock = /^(\d+):([0-5]\d)$/.exec(text);
  if (clock) return `${clock[1]}h${clock[2]}min`;
  return text.replace(",", ".").replace(/^(.*\dh\s*\d+|[\d.]+)$/, "$1min");
}

export function inputsFor(table, changed) {
  const put = (key, value) => {
    table[key] = value === "" ? undefined : value;
    changed();
  };
  const labelled = (key, title, control) => {
    control.dataset.key = key;
    return field(title, control);
  };
  return {
    number(key, title, placeholder = "") {
      const input = numberInput(table[key], { placeholder });
      input.oninput = () => put(key, input.value && input.valueAsNumber);
      return labelled(key, title, input);
    },
    text(key, title) {
      const input = h("input", {
        value: table[key] ?? "",
        oninput: () => put(key, input.value.trim()),
      });
      return Object.assign(labelled(key, title, input), { className: "field wide" });
    },
    duration(key, title, placeholder = "1h 30min") {
      const value = typeof table[key] === "number" ? `${table[key]}s` : (table[key] ?? "");
      const input = h("input", { value, placeholder, autocapitalize: "none" });
      input.oninput = () => put(key, typedDuration(input.value.trim()));
      input.onchange = () => (input.value = table[key] ?? "");
      return labelled(key, title, input);
    },
    /** The first option is the default. */
    choice(key, title, options) {
      const control = select(options, String(table[key] ?? options[0][0]));
      control.onchange = () => put(key, options[control.selectedIndex][0]);
      return Object.assign(labelled(key, title, control), { className: "field wide" });
    },
    some(key, names) {
      return [...new Set([...names, ...(table[key] ?? [])])].map((name) => {
        const box = checkbox(Boolean(table[key]?.includes(name)));
        box.onchange = () =>
          put(key, [
            ...(table[key] ?? []).filter((each) => each !== name),
            ...(box.checked ? [name] : []),
          ]);
        return tick(name, box);
      });
    },
  };
}
