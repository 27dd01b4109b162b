// Editing a program, as rows or as text, beside its preview.

import { get, path } from "../core/api.js";
import { atOnce, confirmed, send } from "../core/commands.js";
import { fill, h, mark, write } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { address, link } from "../core/routes.js";
import { session } from "../core/session.js";
import { button, card, empty, field, problem } from "../core/widgets.js";
import { programForm } from "./form.js";
import { loopChoice, takesPrograms } from "./loop_choice.js";
import { preview } from "./preview.js";
import { startRun } from "./start.js";
import { programText } from "./toml.js";

/** For a first preview: a loop that can take the program's peak. */
function suitableLoop(table) {
  const peak = Math.max(...(table?.segments ?? []).map((segment) => segment.to ?? -Infinity));
  const shown =
    table?.units === live.plant.units
      ? peak
      : table?.units === "F"
        ? (peak - 32) / 1.8
        : 1.8 * peak + 32;
  const able = [...live.loops.values()].filter(takesPrograms);
  return able.find((loop) => loop.max > shown) ?? able[0];
}

function blankProgram() {
  const { units } = live.plant;
  const ramp = units === "F" ? { to: 300, rate: 200 } : { to: 150, rate: 100 };
  const table = {
    name: "New program",
    units,
    segments: [
      { kind: "ramp", ...ramp },
      { kind: "soak", time: "30min" },
    ],
  };
  return { text: programText(table), table };
}

export function editorView(name) {
  // `text` is always the program. `table` is the same as keys, or null if the text has been edited.
  let [text, table, saved, form, user] = ["", null, "", null, undefined];
  const [title, body, note, trouble] = [
    h("span"),
    h("div", empty("Loading…")),
    h("p.soft"),
    problem(""),
  ];
  const outlook = preview((found) => form?.markMistakes(found));
  const zones = loopChoice("Try it on", [], () => {
    form?.draw();
    look();
  });
  const tabs = [button("Segments", showRows), button("Text", showText)];
  const tools = [
    button("Save…", save, "primary"),
    button("Start…", () => startRun({ text, title: table?.name })),
  ];
  const element = h(
    "div.stack",
    h(
      "div.title-bar",
      h("h1", h("span.crumb", link("programs", undefined, "Programs"), " / "), title),
      h("div.tools", tools),
    ),
    h(
      "div.editor",
      h("section.card", h("div.spread.wrap", h("div.segmented", tabs), note), trouble, body),
      card("Preview", zones.element, outlook.element),
    ),
  );

  function look() {
    write(title, name ?? "New program");
    const comments = form && text === saved && /(^|\s)#/.test(text);
    write(
      note,
      text !== saved ? "Not saved" : comments ? "Editing rows drops the text's comments." : "",
    );
    if (!session.user) outlook.show("Log in to see the preview.");
    else
      outlook.show(
        zones.names().length ? { text, loops: zones.names() } : "Choose a loop to see the preview.",
      );
  }

  function present(content) {
    tabs.forEach((tab, n) => mark(tab, "aria-pressed", n === (form ? 0 : 1)));
    write(trouble, "");
    fill(body, content);
    look();
  }

  function showText() {
    const area = h("textarea", {
      value: text,
      rows: 24,
      spellcheck: false,
      autocapitalize: "none",
      "aria-label": "The program's text",
    });
    area.oninput = () => {
      [text, table] = [area.value, null];
      look();
    };
    form = null;
    present(area);
  }

  async function showRows() {
    if (!table) {
      await atOnce(async () => {
        const answer = await send("POST", "page/programs", { text });
        if (answer.text === text) table = answer.table;
        write(trouble, answer.problem && `Mend the text first: ${answer.problem}`);
      }, "viewer");
    }
    if (!table) return;
    const loops = () =>
      zones
        .names()
        .map((each) => live.loops.get(each))
        .filter(Boolean);
    form = programForm(table, loops, () => {
      text = programText(table);
      look();
    });
    present(form.element);
  }

  async function save() {
    const suggestion = (table?.name ?? "")
      .replace(/[^\p{L}\p{N}.+()-]+/gu, " ")
      .trim()
      .slice(0, 80);
    const file = h("input", {
      value: name ?? suggestion,
      required: true,
      autofocus: true,
      maxLength: 80,
    });
    let warned = null;
    async function action() {
      const [target, written] = [file.value.trim(), text];
      const other = (await get("api/programs")).find(
        (entry) => entry.name.toLowerCase() === target.toLowerCase(),
      );
      const theirs = other && (await get(path`api/programs/${other.name}`)).text;
      if (other && warned !== target && (other.name !== name || theirs !== saved)) {
        warned = target;
        const what =
          other.name === name
            ? "Someone has changed this program meanwhile"
            : `There is a program “${other.name}” already`;
        throw new Error(`${what}. Press Save again to replace it, or give another name.`);
      }
      await send("PUT", path`api/programs/${target}`, { text: written });
      saved = written;
      if (target !== name) location.replace(address("program", target));
    }
    const body = field(
      "Save as",
      file,
      "Another name makes a copy. Runs under way keep the program as it was.",
    );
    await confirmed({
      role: "engineer",
      title: "Save the program",
      body,
      confirm: "Save",
      action,
      done: "The program is saved.",
    });
    look();
  }

  function open(program) {
    [text, saved, table] = [program.text, program.text, program.table];
    zones.choose(suitableLoop(table)?.name);
    (table ? showRows : showText)();
  }

  write(title, name ?? "New program");
  if (name === undefined) open(blankProgram());
  else
    get(path`page/programs/${name}`).then(open, (error) =>
      fill(body, problem(sentence(error.message))),
    );

  function update() {
    if (user !== session.user && text) look();
    user = session.user;
    for (const tool of [...tools, ...tabs]) tool.disabled = !text && !saved;
  }
  return { element, update, close: outlook.close, unsaved: () => text !== saved };
}
