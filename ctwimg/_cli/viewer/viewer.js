// One file: its picture, with frames, contrast and metadata, or its video.

import { ask, askJson, byId, element, nameOf, saving, sentence } from "./common.js";
import { fit, place, zoomBy, zoomTo } from "./stage.js";

const ZOOM_STEP = 1.5;
const PHONE = matchMedia("(max-width: 720px), (max-height: 480px)"); // as in style.css

const viewer = byId("viewer"), picture = byId("picture"), placeholder = byId("placeholder"), status = byId("status");
const frame = byId("frame"), low = byId("low"), high = byId("high"), video = byId("video"), mosaic = byId("mosaic");
let shown = null; // the open file

export function openViewer(path, position, thumbnail) {
  closeViewer();
  shown = { path, requests: new AbortController(), window: null, rows: [], summary: null };
  viewer.hidden = false;
  picture.hidden = byId("controls").hidden = mosaic.hidden = true;
  mosaic.ariaPressed = "false";
  placeholder.hidden = !thumbnail;
  if (thumbnail) placeholder.src = thumbnail;
  frame.value = 0;
  byId("name").textContent = nameOf(path.split("/").pop());
  byId("place").textContent = position;
  byId("download").href = `original?path=${path}`;
  byId("rows").replaceChildren();
  viewer.focus();
  fit();
  say("", false);
  load(shown);
}

export function closeViewer() {
  shown?.requests.abort();
  shown = null;
  viewer.hidden = video.hidden = true;
  video.removeAttribute("src");
  video.load(); // which stops it, and lets go of its connection
}

async function load(file) {
  file.summary = await askJson("summary", file.path, file.requests.signal).catch(() => null);
  if (file !== shown) return;
  const kind = file.summary?.kind ?? "picture"; // asking for that tells what is wrong
  byId("zoom").hidden = kind !== "picture";
  if (file.summary) {
    picture.alt = byId("name").textContent = file.summary.name;
    byId("download-text").textContent = file.summary.isRestored ? "Download original" : "Download";
    if (kind !== "picture") file.rows = [["Kind", file.summary.title]];
    showRows(file);
  }
  if (kind === "picture") refresh();
  else if (kind === "video") Object.assign(video, { src: `video?path=${file.path}`, hidden: false });
  else say(`${file.summary.title}. Download it to open it.`, false);
}

function showRows(file) {
  const rows = file.rows.map(([title, text]) => [title, [text]]);
  if (file.summary) rows.unshift(["File", saving(file.summary)]);
  byId("rows").replaceChildren(...rows.flatMap(([title, parts]) => [element("dt", "", title), element("dd", "", ...parts)]));
}

function say(text, isBusy) {
  Object.assign(status, { textContent: text, hidden: !text, className: isBusy ? "busy" : "" });
}

// One request at a time. A slider that has moved meanwhile gets its latest value next.
async function refresh() {
  const file = shown;
  file.isStale = true;
  if (file.isLoading) return;
  file.isLoading = true;
  while (file.isStale && file === shown) {
    file.isStale = false;
    say("Decoding…", true);
    try {
      await loadPicture(file);
    } catch (error) {
      if (file !== shown) return;
      picture.hidden = placeholder.hidden = true;
      say(`No picture. ${sentence(error.message)}.`, false);
    }
  }
  file.isLoading = false;
}

async function loadPicture(file) {
  const view = mosaic.ariaPressed === "true" ? { mosaic: 1 } : {};
  const response = await ask("picture", file.path, file.requests.signal, { frame: frame.value, ...file.window, ...view });
  const body = await response.blob();
  const end = 4 + new DataView(await body.slice(0, 4).arrayBuffer()).getUint32(0, true);
  const facts = JSON.parse(await body.slice(4, end).text());
  const image = Object.assign(new Image(), { src: URL.createObjectURL(body.slice(end, body.size, "image/png")) });
  await image.decode(); // so that frames do not flicker
  if (file !== shown) return URL.revokeObjectURL(image.src);
  URL.revokeObjectURL(picture.src);
  picture.src = image.src;
  file.rows = facts.rows;
  if (facts.step > 1) file.rows.unshift(["Shown", `Reduced ${facts.step} times`]);
  if (facts.isCameraJpeg) {
    file.rows.unshift(["Shown", "The camera's own JPEG"]);
    mosaic.hidden = false;
  }
  showRows(file);
  showControls(file, facts);
  say("", false);
}

function showControls(file, facts) {
  byId("frame-control").hidden = facts.frames < 2;
  byId("contrast").hidden = !facts.window;
  byId("controls").hidden = facts.frames < 2 && !facts.window;
  frame.max = facts.frames - 1;
  if (facts.window && !file.window) {
    for (const [index, slider] of [low, high].entries()) {
      [slider.min, slider.max] = facts.range;
      slider.value = facts.window[index];
    }
  }
  showValues();
}

function showValues() {
  byId("frame-number").value = `${frame.valueAsNumber + 1} of ${Number(frame.max) + 1}`;
  byId("low-value").value = Number(low.valueAsNumber.toPrecision(5));
  byId("high-value").value = Number(high.valueAsNumber.toPrecision(5));
}

function changed() {
  showValues();
  refresh();
}

function stepFrame(step) {
  const before = frame.value;
  if (!byId("controls").hidden) frame.valueAsNumber += step;
  if (frame.value !== before) changed();
}

function toggleFacts() {
  byId("facts").hidden = !byId("facts").hidden;
  byId("toggle-facts").ariaPressed = String(!byId("facts").hidden);
}

function toggleMosaic() {
  if (mosaic.hidden) return;
  mosaic.ariaPressed = String(mosaic.ariaPressed !== "true");
  shown.window = null;
  frame.value = 0;
  fit();
  refresh();
}

const KEYS = {
  Escape: () => byId("close").click(),
  ArrowLeft: () => byId("previous").click(),
  ArrowRight: () => byId("next").click(),
  ArrowUp: () => stepFrame(-1),
  ArrowDown: () => stepFrame(1),
  "+": () => zoomBy(ZOOM_STEP),
  "=": () => zoomBy(ZOOM_STEP),
  "-": () => zoomBy(1 / ZOOM_STEP),
  0: fit,
  1: () => zoomTo(1),
  i: toggleFacts,
  m: toggleMosaic,
};

document.addEventListener("keydown", (event) => {
  const isForSlider = (event.target.type === "range" || event.target === video) && event.key.startsWith("Arrow");
  if (!shown || !KEYS[event.key] || isForSlider || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
});
picture.addEventListener("load", () => {
  [picture.hidden, placeholder.hidden] = [false, true];
  place();
});
frame.addEventListener("input", changed);
for (const slider of [low, high]) {
  slider.addEventListener("input", () => {
    shown.window = { low: low.value, high: high.value };
    changed();
  });
}
byId("auto").addEventListener("click", () => {
  shown.window = null;
  refresh();
});
video.addEventListener("error", () => {
  if (video.hidden) return;
  video.hidden = true;
  say("This browser cannot play it. Download it to open it.", false);
});
mosaic.addEventListener("click", toggleMosaic);
byId("toggle-facts").addEventListener("click", toggleFacts);
if (PHONE.matches) toggleFacts();
