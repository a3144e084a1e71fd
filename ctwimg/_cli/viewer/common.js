// Names and metadata are other people's text: they reach the page only as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// A path is a list of tokens joined by slashes. A token is a file's name, percent-encoded by the server.
export const joined = (folder, token) => (folder ? `${folder}/${token}` : token);

export function nameOf(token) {
  try {
    return decodeURIComponent(token);
  } catch {
    return token; // not UTF-8
  }
}

export const link = (folder, token) => `#${folder}${token ? `?${token}` : ""}`;

export async function ask(route, path, signal, parameters = {}) {
  let response;
  try {
    response = await fetch(`${route}?path=${path}&${new URLSearchParams(parameters)}`, { signal });
  } catch (error) {
    throw signal?.aborted ? error : new Error("ctwimg view is no longer running");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const askJson = async (...request) => (await ask(...request)).json();

export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function bytes(size) {
  const units = ["bytes", "kB", "MB", "GB", "TB"];
  let unit = 0;
  for (; size >= 999.5 && unit < units.length - 1; unit++) size /= 1000;
  return `${unit && size < 99.95 ? size.toFixed(1) : Math.round(size)} ${units[unit]}`;
}

// The original's size, and what was saved of it.
export function saving({ size, stored }) {
  if (stored >= size) return [bytes(size)];
  const percent = Math.min(Math.round(100 * (1 - stored / size)), 99);
  const sizes = element("span", "amounts", bytes(size), element("span", "stored", ` → ${bytes(stored)}`));
  return [sizes, " ", element("span", "saved", `saved ${percent}%`)];
}
