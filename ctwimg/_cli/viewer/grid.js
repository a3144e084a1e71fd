// The thumbnails. Only the rows in sight exist, so a folder of any length opens at once.

import { ask, askJson, byId, counted, element, joined, link, nameOf, saving, sentence } from "./common.js";

const GAP = 14, LEAST_WIDTH = 190, LEAST_PHONE_WIDTH = 140, CAPTION = 54, SPARE_ROWS = 1;
const SLOW_REQUESTS = 3; // a browser makes six at once, and a click must not wait behind them
const KEPT_THUMBNAILS = 2000;

const scroller = byId("scroller"), grid = byId("grid");
const tiles = new Map(); // by the item's number
const thumbnails = new Map(); // object URLs, by path
let folder = null, items = [], waiting = [], running = 0, isPaused = false;

export const thumbnailOf = (path) => thumbnails.get(path);

export function showGrid(path, listing, scrollTop) {
  for (const index of [...tiles.keys()]) drop(index);
  folder = path;
  items = [
    ...listing.folders.map((token) => ({ token, isFolder: true })),
    ...listing.files.map((token) => ({ token, isFolder: false })),
  ];
  resize();
  scroller.scrollTop = scrollTop;
  update();
}

// While a picture is open, the cores are its own.
export function pauseGrid(pause) {
  isPaused = pause;
  startWaiting();
}

export function reveal(token) {
  const index = items.findIndex((item) => !item.isFolder && item.token === token);
  if (index < 0) return;
  const { columns, height } = measure(), top = Math.floor(index / columns) * (height + GAP);
  const lowest = top + height + 2 * GAP - scroller.clientHeight;
  scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, lowest), top);
  update();
  tiles.get(index)?.node.focus({ preventScroll: true });
}

function measure() {
  const room = scroller.clientWidth - GAP;
  const columns = Math.max(Math.floor(room / ((room < 500 ? LEAST_PHONE_WIDTH : LEAST_WIDTH) + GAP)), 1);
  const width = room / columns - GAP;
  return { columns, width, height: Math.round(0.75 * width) + CAPTION };
}

function resize() {
  const { columns, height } = measure();
  grid.style.height = `${Math.ceil(items.length / columns) * (height + GAP) + GAP}px`;
}

function update() {
  const { columns, width, height } = measure(), rowAt = (y) => Math.floor(y / (height + GAP));
  const first = Math.max(rowAt(scroller.scrollTop) - SPARE_ROWS, 0) * columns;
  const stop = Math.min((rowAt(scroller.scrollTop + scroller.clientHeight) + 1 + SPARE_ROWS) * columns, items.length);
  for (const index of [...tiles.keys()]) if (index < first || index >= stop) drop(index);
  let before = null;
  for (let index = first; index < stop; index++) {
    if (!tiles.has(index)) {
      tiles.set(index, makeTile(items[index]));
      if (before) before.after(tiles.get(index).node); // in order, for the Tab key
      else grid.prepend(tiles.get(index).node);
    }
    before = tiles.get(index).node;
    Object.assign(before.style, {
      left: `${GAP + (index % columns) * (width + GAP)}px`,
      top: `${GAP + Math.floor(index / columns) * (height + GAP)}px`,
      width: `${width}px`,
      height: `${height}px`,
    });
  }
  startWaiting();
}

function drop(index) {
  tiles.get(index).requests.abort();
  tiles.get(index).node.remove();
  tiles.delete(index);
}

function makeTile({ token, isFolder }) {
  const path = joined(folder, token), requests = new AbortController(), { signal } = requests;
  const well = element("div", "well"), name = element("div", "name", nameOf(token)), sizes = element("div", "sizes");
  const node = element("a", isFolder ? "tile folder" : "tile", well, name, sizes);
  node.href = isFolder ? link(path) : link(folder, token);
  node.title = name.textContent;
  const hasThumbnail = thumbnails.has(path);
  const explain = (error) => well.replaceChildren(element("p", "why", sentence(error.message)));

  async function loadTotal() {
    const total = await askJson("total", path, signal);
    sizes.append(...saving(total));
    well.append(element("span", "badge", counted(total.files, "file")));
  }

  async function loadSummary() {
    const summary = await askJson("summary", path, signal);
    node.title = name.textContent = summary.name;
    sizes.append(...saving(summary));
    if (summary.frames > 1) well.append(element("span", "badge", counted(summary.frames, "frame")));
    if (summary.kind !== "picture") well.append(element("div", `plain ${summary.kind}`, summary.title));
    else if (!hasThumbnail) enqueue(loadThumbnail);
  }

  async function loadThumbnail() {
    if (!thumbnails.has(path)) remember(path, await (await ask("thumbnail", path, signal)).blob());
    well.append(Object.assign(new Image(), { src: thumbnails.get(path), alt: "" }));
  }

  function enqueue(load) {
    waiting.push({ signal, isFolder, load: () => load().catch(explain) });
    queueMicrotask(startWaiting);
  }

  if (isFolder) enqueue(loadTotal);
  else loadSummary().catch(explain);
  if (hasThumbnail) loadThumbnail();
  return { node, requests };
}

function remember(path, blob) {
  thumbnails.set(path, URL.createObjectURL(blob));
  if (thumbnails.size > KEPT_THUMBNAILS) {
    const [[oldest, url]] = thumbnails;
    URL.revokeObjectURL(url);
    thumbnails.delete(oldest);
  }
}

// Pictures go before the totals of subfolders, which may be large.
function startWaiting() {
  waiting = waiting.filter((request) => !request.signal.aborted).sort((a, b) => a.isFolder - b.isFolder);
  while (!isPaused && running < SLOW_REQUESTS && waiting.length) {
    running++;
    waiting.shift().load().finally(() => {
      running--;
      startWaiting();
    });
  }
}

function moveFocus(event) {
  const { columns } = measure();
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
  const focused = [...tiles].find(([, tile]) => tile.node === event.target);
  if (!step || !focused || event.altKey || event.metaKey) return;
  event.preventDefault();
  tiles.get(focused[0] + step)?.node.focus();
}

scroller.addEventListener("scroll", update, { passive: true });
grid.addEventListener("keydown", moveFocus);
new ResizeObserver(() => {
  resize();
  update();
}).observe(scroller);
