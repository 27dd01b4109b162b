// Questions that must be answered before the page goes on, and short notes that need no answer.

import { h, write } from "./dom.js";
import { sentence } from "./format.js";
import { button, problem } from "./widgets.js";

/** `build` gets a function that closes the dialog. Resolves to whether it was confirmed. */
export function openDialog(title, build) {
  return new Promise((resolve) => {
    const finish = (confirmed) => dialog.close(confirmed ? "yes" : "");
    const dialog = h("dialog", { "aria-label": title }, h("h2", title), build(finish));
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
    document.body.append(dialog);
    dialog.showModal();
    dialog.querySelector("input[autofocus]")?.select();
  });
}

/** A form that stays, with the reason and with what was typed, if its action fails. */
export function actionForm({ body, confirm, action, drastic = false }, finish) {
  const trouble = problem("");
  const submit = h("button.primary", { type: "submit" }, confirm);
  // A stray Enter must not do what cannot be undone.
  const cancel =
    finish &&
    Object.assign(
      button("Cancel", () => finish(false)),
      { autofocus: drastic },
    );
  const onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    write(trouble, "");
    try {
      await action();
      finish?.(true);
    } catch (error) {
      write(trouble, sentence(error.message));
      trouble.scrollIntoView({ block: "nearest" });
    }
    form.ariaBusy = "false";
  };
  const form = h("form.stack", { onsubmit }, body, trouble, h("div.buttons.end", submit, cancel));
  return form;
}

export function tellFailure(title, message) {
  return openDialog(title, (finish) =>
    h(
      "div.stack",
      problem(sentence(message)),
      h(
        "div.buttons.end",
        button("Close", () => finish(false)),
      ),
    ),
  );
}

const notes = h("div.toasts", { role: "status" });
document.body.append(notes);

export function toast(message) {
  const note = h("p", message);
  notes.replaceChildren(note);
  setTimeout(() => note.remove(), 4000);
}
