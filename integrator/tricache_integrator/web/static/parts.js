// What every part of the page uses. Strings only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const faint = (text) => element("span", { className: "faint" }, text);

/** A decoration: the figure that it shows always stands beside it. */
export function bar(share) {
  const fill = element("span");
  fill.style.width = `${100 * share}%`;
  return element("span", { className: "bar", ariaHidden: "true" }, fill);
}

/** Leaves equal text alone, so that a screen reader does not repeat it. */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const addressOf = (query, page = 1) =>
  `?${new URLSearchParams(page > 1 ? { q: query, page } : { q: query })}`;

/** Throws an error whose message can be shown, with the HTTP status if there was one. */
export async function getJson(url, signal) {
  const response = await fetch(url, { signal }).catch(() => {
    throw new Error("The integrator cannot be reached. Check that it is running.");
  });
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const message = body?.error ?? `The integrator's answer cannot be read (HTTP ${response.status}).`;
  throw Object.assign(new Error(message), { status: response.status });
}
