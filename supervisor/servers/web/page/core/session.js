// Who is logged in.

import { get, request } from "./api.js";
import { actionForm, openDialog, toast } from "./dialog.js";
import { h } from "./dom.js";
import { field } from "./widgets.js";

const ROLES = ["viewer", "operator", "engineer"];
const LOOK_EVERY = 60_000;

export const session = {
  user: null,
  role: null,
  open_reads: true,
  accounts: true,
  /** The session ended by itself, which may leave a panel that nobody attends without alarms. */
  expired: false,
  get lockedOut() {
    return !this.user && !this.open_reads;
  },
};

const listeners = [];
export const onSession = (listener) => listeners.push(listener);
export const hasRole = (role) => ROLES.indexOf(session.role) >= ROLES.indexOf(role);

function adopt(state) {
  Object.assign(session, state);
  listeners.forEach((listener) => listener());
}

export async function refreshSession() {
  const state = await get("api/session", AbortSignal.timeout(3000)).catch(() => null);
  if (state)
    adopt({ ...state, expired: !state.user && (session.expired || Boolean(session.user)) });
}

setInterval(() => session.user && refreshSession(), LOOK_EVERY);

export async function logOut() {
  try {
    await request("DELETE", "api/session");
    adopt({ user: null, role: null });
  } catch {
    toast("You are still logged in: the supervisor does not answer.");
  }
}

export function loginForm(finish, why) {
  const plain = { required: true, autocapitalize: "none", spellcheck: false };
  const user = h("input", { ...plain, autocomplete: "username", autofocus: true });
  const password = h("input", { ...plain, autocomplete: "current-password", type: "password" });
  const body = [
    why && h("p", why),
    !session.accounts &&
      h(
        "p",
        "There are no accounts yet. An engineer makes one with ",
        h("code", "electroheat user add"),
        ".",
      ),
    field("User", user),
    field("Password", password),
  ];
  const action = async () => {
    const credentials = { user: user.value.trim(), password: password.value };
    password.value = "";
    adopt({ ...(await request("POST", "api/session", credentials)), expired: false });
  };
  return actionForm({ body, confirm: "Log in", action }, finish);
}

export const logIn = (why) => openDialog("Log in", (finish) => loginForm(finish, why));

/** Whether the user has the role, after a login if that is what it takes. */
export async function permit(role) {
  if (hasRole(role)) return true;
  const why = `This needs the ${role} role.`;
  await logIn(
    session.user
      ? `${why} ${session.user} has the ${session.role} role.`
      : role !== "viewer" && why,
  );
  if (session.user && !hasRole(role)) toast(why);
  return hasRole(role);
}
