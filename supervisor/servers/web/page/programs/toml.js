// A program's table as the text of its file. The server reads text; the page only writes it.

function literal(value) {
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  // JSON's escapes are TOML's too, except that TOML also forbids a bare DEL.
  return JSON.stringify(value).replaceAll("\x7f", "\\u007F");
}

function lines(table) {
  const given = Object.entries(table).filter(
    ([, value]) => value !== undefined && value?.length !== 0,
  );
  return given.map(([key, value]) => `${key} = ${literal(value)}\n`).join("");
}

export function programText({ segments, holdback = {}, outage = {}, ...head }) {
  const tables = Object.entries({ holdback, outage }).filter(([, table]) => lines(table));
  return [
    lines(head),
    ...tables.map(([name, table]) => `[${name}]\n${lines(table)}`),
    ...segments.map((segment) => `[[segments]]\n${lines(segment)}`),
  ].join("\n");
}
