// Building and updating elements. Text only ever becomes a text node: nothing here parses HTML.

/** h("button.primary", { onclick }, "Save"). The properties may be left out. */
export function h(spec, ...rest) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  if (tag === "button") element.type = "button";
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [key, value] of Object.entries(properties)) {
    if (key === "role" || key.includes("-")) mark(element, key, value);
    else if (value !== undefined) element[key] = value;
  }
  element.append(...present(rest));
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) mark(element, key, value);
  element.append(...children);
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

export function write(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
}

/** Sets an attribute, or removes it for null. */
export function mark(element, key, value) {
  if (value === null || value === undefined) element.removeAttribute(key);
  else if (element.getAttribute(key) !== String(value)) element.setAttribute(key, value);
}

const drawn = new WeakMap();

/** Builds the children anew only if `facts` changed, so that focus and a finger's aim survive. */
export function redraw(element, facts, build) {
  const key = JSON.stringify(facts) ?? "";
  if (drawn.get(element) === key) return;
  drawn.set(element, key);
  const focused = element.contains(document.activeElement) && document.activeElement.textContent;
  fill(element, build());
  if (focused)
    [...element.querySelectorAll("button, a")].find((e) => e.textContent === focused)?.focus();
}

/** Gives a function that keeps a child of `parent` for each item. `make` gives `{element, update}`. */
export function keyedList(parent, keyOf, make) {
  let parts = new Map();
  return (items) => {
    const wanted = new Map(
      items.map((item) => [keyOf(item), parts.get(keyOf(item)) ?? make(item)]),
    );
    for (const [key, part] of parts) if (!wanted.has(key)) part.element.remove();
    parts = wanted;
    let next = parent.firstChild;
    for (const item of items) {
      const part = parts.get(keyOf(item));
      if (part.element === next) next = next.nextSibling;
      else parent.insertBefore(part.element, next);
      part.update(item);
    }
  };
}
