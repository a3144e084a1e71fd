// Small helpers of the page. A name or a message is only ever set as text.

const SIZE_UNITS = ["B", "kB", "MB", "GB", "TB"];
/** Time for the browser to start a download, after which its address may go. */
const DOWNLOAD_MILLISECONDS = 60_000;

export const byId = (id) => document.getElementById(id);

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function sizeText(bytes) {
  let unit = 0;
  for (; bytes >= 999.5 && unit < SIZE_UNITS.length - 1; unit++) bytes /= 1000;
  return `${bytes.toFixed(unit && bytes < 10 ? 1 : 0)} ${SIZE_UNITS[unit]}`;
}

export function sentence({ message }) {
  return message.charAt(0).toUpperCase() + message.slice(1) + (message.endsWith(".") ? "" : ".");
}

/** Whether the error leaves the file sound, with only its picture out of this page's reach. */
export const isOnlyUnshown = (error) => error.code === "beyond-core" || error.code === "empty";

export function whyNotShown(error, info) {
  if (!isOnlyUnshown(error)) return sentence(error);
  if (error.code === "empty" || !info?.hasOriginal) return `No preview: ${error.message}.`;
  const format = info.originalFormat?.toUpperCase();
  const reason = format ? `this page cannot draw this ${format} file` : "it is not a known kind of picture";
  return `No preview: ${reason}. The original can be saved.`;
}

export function download(blob, name) {
  // With this type the browser neither shows the file nor changes its extension.
  const href = URL.createObjectURL(new Blob([blob], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MILLISECONDS);
}
