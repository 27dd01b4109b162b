// The address of each view is #/page/name.

import { h } from "./dom.js";

export const address = (page, name) =>
  `#/${page}${name === undefined ? "" : `/${encodeURIComponent(name)}`}`;
export const link = (page, name, text = name) => h("a", { href: address(page, name) }, text);
export const loopLinks = (names) => names.map((name, n) => [n > 0 && ", ", link("loop", name)]);

export function currentRoute() {
  const [, page = "", name] = location.hash.split("/");
  try {
    return { page, name: name && decodeURIComponent(name) };
  } catch {
    return { page, name };
  }
}
