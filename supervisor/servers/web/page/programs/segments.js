// A program's segments as rows.

import { fill, h, mark } from "../core/dom.js";
import { button, field, select } from "../core/widgets.js";
import { inputsFor } from "./inputs.js";

const KINDS = {
  ramp: "Ramp",
  soak: "Soak",
  step: "Step",
  wait: "Wait",
  repeat: "Repeat",
  end: "End",
};
export const HOLDBACKS = [
  ["lagging", "When the furnace falls behind"],
  ["low", "When it is too cold"],
  ["high", "When it is too hot"],
  ["band", "When it is too cold or too hot"],
  ["off", "Never"],
];

/** `loops` gives the loops that the program is tried on, whose inputs and events are offered. */
export function segmentRows(program, loops, changed) {
  const { segments } = program;
  const unit = `°${program.units}`;
  const list = h("ol.segments");
  const offered = (key) => [...new Set(loops().flatMap((loop) => loop[key]))];

  function fresh(kind, before) {
    const to =
      before.findLast((segment) => segment.to !== undefined)?.to ??
      (program.units === "F" ? 200 : 100);
    const keys = {
      ramp: { to, rate: program.units === "F" ? 200 : 100 },
      soak: { time: "30min" },
      step: { to },
      repeat: { from: 1, times: 2 },
    };
    return { kind, ...keys[kind] };
  }

  /** A repeat names its first segment by number, and must go on meaning the same segment. */
  function rearrange(change, focus) {
    const repeats = segments
      .filter((each) => each.kind === "repeat")
      .map((each) => [each, segments[each.from - 1]]);
    change();
    for (const [repeat, first] of repeats)
      if (segments.includes(first)) repeat.from = segments.indexOf(first) + 1;
    draw();
    list.children[Math.max(0, Math.min(focus[0], segments.length - 1))]
      ?.querySelector(focus[1])
      ?.focus();
    changed();
  }

  function pace(segment, n, input) {
    const byRate = !("time" in segment);
    const swap = () => {
      delete segment[byRate ? "rate" : "time"];
      segment[byRate ? "time" : "rate"] = byRate ? "1h" : 100;
    };
    const way = select(
      [
        ["rate", "Rate"],
        ["time", "Time"],
      ],
      byRate ? "rate" : "time",
      () => rearrange(swap, [n, ".fields select"]),
    );
    return [
      field("By", way),
      byRate ? input.number("rate", `${unit} per hour`) : input.duration("time", "Within"),
    ];
  }

  function fields(segment, n) {
    const input = inputsFor(segment, changed);
    const sources = [...new Set([...offered("inputs"), segment.input].filter(Boolean))];
    const band = () => input.number("band", `Band ± ${unit}`, "usual");
    const own = {
      ramp: () => [
        input.number("to", `To ${unit}`),
        pace(segment, n, input),
        // Rare, so shown only where a file has them.
        "holdback" in segment &&
          input.choice("holdback", "Hold back", [["", "As the program does"], ...HOLDBACKS]),
        "band" in segment && band(),
      ],
      soak: () => [input.duration("time", "For"), band()],
      step: () => [
        input.number("to", `To ${unit}`),
        input.choice("wait", "Then", [
          [true, "Wait until it is there"],
          [false, "Go on at once"],
        ]),
        "band" in segment && band(),
      ],
      wait: () => [
        sources.length > 0 &&
          input.choice("input", "For", [
            ["", "The operator"],
            ...sources.map((name) => [name, name]),
          ]),
        input.text("message", "Tell the operator"),
        input.duration("timeout", "At most", "usual"),
      ],
      repeat: () => [input.number("from", "From segment"), input.number("times", "Times in all")],
      end: () =>
        input.choice("then", "Then", [
          ["off", "Turn the heat off"],
          ["hold", "Hold the last setpoint"],
        ]),
    };
    const switches =
      segment.kind === "repeat" || segment.kind === "end"
        ? []
        : input.some("events", offered("events"));
    return [
      own[segment.kind](),
      switches.length > 0 && h("div.ticks", h("small", "Switch on"), switches),
    ];
  }

  function row(segment, n) {
    const retype = (kind) => {
      const keys = fresh(kind, segments.slice(0, n + 1));
      for (const key of Object.keys(segment)) delete segment[key];
      Object.assign(segment, keys);
    };
    const kind = select(Object.entries(KINDS), segment.kind, (value) =>
      rearrange(() => retype(value), [n, "select"]),
    );
    const tool = (sign, title, disabled, change, to) =>
      h(
        "button.small",
        {
          title,
          disabled,
          "aria-label": `${title} segment ${n + 1}`,
          onclick: () => rearrange(change, [to, `[title="${title}"]`]),
        },
        sign,
      );
    const move = (by) => () => segments.splice(n + by, 0, ...segments.splice(n, 1));
    return h(
      "li",
      field(`Segment ${n + 1}`, kind),
      h("div.fields", fields(segment, n)),
      h(
        "div.segmented",
        tool("↑", "Move up", n === 0, move(-1), n - 1),
        tool("↓", "Move down", n === segments.length - 1, move(1), n + 1),
        tool("×", "Remove", segments.length === 1, () => segments.splice(n, 1), n),
      ),
    );
  }

  function add(kind) {
    const at = segments.length - (segments.at(-1)?.kind === "end");
    rearrange(
      () => segments.splice(at, kind === "end" ? 1 : 0, fresh(kind, segments)),
      [at, ".fields input, .fields select"],
    );
  }

  function draw() {
    fill(list, segments.map(row));
  }

  function markMistakes(found) {
    [...list.children].forEach((item, n) => {
      for (const control of item.querySelectorAll("[data-key]")) {
        const wrong = found.some(
          (each) => each.segment === n + 1 && each.key === control.dataset.key,
        );
        mark(control, "aria-invalid", wrong || null);
      }
    });
  }
  draw();
  const adders = h(
    "div.buttons",
    Object.entries(KINDS).map(([kind, name]) => button(`+ ${name}`, () => add(kind))),
  );
  return { element: h("div.stack", list, adders), draw, markMistakes };
}
