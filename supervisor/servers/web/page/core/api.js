// Requests to the supervisor. Addresses are relative, so a proxy may put the page in a folder.

const PATIENCE = 40_000;

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** path`api/loops/${name}` escapes each value. */
export function path(parts, ...values) {
  return parts.reduce((text, part, n) => text + encodeURIComponent(values[n - 1]) + part);
}

/** A list repeats its key; an empty value is left out. */
export function query(base, values) {
  const pairs = Object.entries(values).flatMap(([key, value]) =>
    [value].flat().map((each) => [key, each]),
  );
  return `${base}?${new URLSearchParams(pairs.filter(([, value]) => value || value === 0))}`;
}

export async function request(method, url, body, signal = AbortSignal.timeout(PATIENCE)) {
  const headers = { "X-Requested-With": "electroheat" };
  if (body !== undefined) headers["Content-Type"] = "application/json";
  let response, text;
  try {
    response = await fetch(url, {
      method,
      headers,
      signal,
      cache: "no-store",
      body: JSON.stringify(body),
    });
    text = await response.text();
  } catch {
    const doubt =
      method === "GET"
        ? ""
        : " The change may or may not have been made: look before you try again.";
    throw new ApiError(`The supervisor does not answer.${doubt}`, 0);
  }
  if (response.ok) return text ? JSON.parse(text) : null;
  throw new ApiError(
    detail(text) ?? `The request failed with status ${response.status}.`,
    response.status,
  );
}

export const get = (url, signal) => request("GET", url, undefined, signal);

function detail(text) {
  try {
    return JSON.parse(text).detail.toString();
  } catch {
    return null;
  }
}
