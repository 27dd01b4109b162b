// Every change that the page makes goes through here: log in if need be, confirm, send.

import { request } from "./api.js";
import { actionForm, openDialog, tellFailure, toast } from "./dialog.js";
import { noteCommand } from "./live.js";
import { logIn, permit, refreshSession } from "./session.js";

/** If the session has run out meanwhile, this asks for a login and tries once more. */
export async function send(method, url, body) {
  try {
    return await request(method, url, body);
  } catch (error) {
    if (error.status !== 401) throw error;
    await refreshSession();
    if (!(await logIn("Your session has ended."))) throw error;
    return await request(method, url, body);
  } finally {
    noteCommand();
  }
}

/** Shows `body` under `title`, and carries out `action` if the button `confirm` is pressed. */
export async function confirmed({ role = "operator", title, done, ...form }) {
  const carriedOut =
    (await permit(role)) && (await openDialog(title, (finish) => actionForm(form, finish)));
  if (carriedOut && done) toast(done);
  return carriedOut;
}

/** For what changes no heat, such as acknowledging. */
export async function atOnce(action, role = "operator") {
  if (!(await permit(role))) return;
  try {
    await action();
  } catch (error) {
    tellFailure("That did not work", error.message);
  }
}
