// A tile for each .ctwi file. Only those near the screen are in the document, and are decoded.
import { byId, counted, isOnlyUnshown, sizeText, whyNotShown } from "./common.mjs";
import { pathOf } from "./entries.mjs";
import { originalName } from "./names.mjs";

const [LEAST_TILE_WIDTH, LEAST_COLUMNS, TILE_SHAPE] = [210, 2, 1.05];
/** Beyond each edge of the screen. */
const SPARE_ROWS = 1;
/** A tile that only scrolls past starts no work. */
const SETTLING_MILLISECONDS = 80;
/** A picture with no side as long as this is enlarged as squares, not blurred. */
export const COARSE_SIDE = 128;

export const shownName = ({ file }, info) => (info?.hasOriginal ? originalName(info, file.name) : file.name);

class Tile {
  #loading = null;
  #isDone = false;

  constructor(entry) {
    this.entry = entry;
    this.item = byId("tile").content.firstElementChild.cloneNode(true);
    this.button = this.item.firstElementChild;
    this.button.title = pathOf(entry);
    this.#part(".name").textContent = entry.file.name;
    this.#part(".folder").textContent = entry.folders.join(" / ");
    this.#part(".size").textContent = sizeText(entry.file.size);
  }

  #part(selector) {
    return this.item.querySelector(selector);
  }

  /** The thumbnail, if there is one yet. */
  get image() {
    const image = this.#part("img");
    return image.naturalWidth ? image : null;
  }

  #describe(info) {
    this.info = info;
    this.#part(".name").textContent = shownName(this.entry, info);
    if (info.hasOriginal) this.#part(".size").textContent = sizeText(info.originalSize);
    if (info.frames > 1) this.#part(".badge").textContent = counted(info.frames, "frame");
  }

  async load(pool) {
    if (this.#loading || this.#isDone) return;
    const { signal } = (this.#loading = new AbortController());
    const bar = this.#part("progress");
    const onInfo = (info) => {
      this.#describe(info);
      bar.hidden = false;
      bar.value = 0;
    };
    try {
      await new Promise((resolve) => setTimeout(resolve, SETTLING_MILLISECONDS));
      const job = { kind: "thumbnail", blob: this.entry.file };
      const { image, width, height } = await pool.run(job, { signal, onInfo, onShare: (share) => (bar.value = share) });
      const className = Math.max(width, height) < COARSE_SIDE ? "coarse" : "";
      Object.assign(this.#part("img"), { src: URL.createObjectURL(image), className, hidden: false });
    } catch (error) {
      if (signal.aborted) return;
      this.#part(".why").textContent = whyNotShown(error, this.info);
      this.button.classList.toggle("faulty", !isOnlyUnshown(error));
    }
    bar.hidden = this.#isDone = true;
  }

  stop() {
    this.#loading?.abort();
    this.#loading = null;
    this.#part("progress").hidden = true;
  }

  discard() {
    this.stop();
    URL.revokeObjectURL(this.#part("img").src);
  }
}

export class Gallery {
  entries = [];
  #list = byId("gallery");
  /** By entry, for those that have ever been near the screen. */
  #tiles = new Map();
  #placed = new Set();
  #columns = LEAST_COLUMNS;
  #isPaused = false;
  /** The one tile that the Tab key stops at. It stays in the document, or it would lose the focus. */
  #current = 0;
  #pool;

  constructor(pool, onOpen) {
    this.#pool = pool;
    const indexOf = (item) => Number(item.ariaPosInSet) - 1;
    this.#list.onclick = ({ target }) => target.closest(".tile") && onOpen(indexOf(target.closest("li")));
    this.#list.onkeydown = (event) => this.#onKey(event, indexOf(event.target.closest("li")));
    for (const type of ["scroll", "resize"]) addEventListener(type, () => this.#layOut());
  }

  tileAt(index) {
    const entry = this.entries[index];
    if (!this.#tiles.has(entry)) this.#tiles.set(entry, new Tile(entry));
    return this.#tiles.get(entry);
  }

  /** Entries that it has already keep their tiles. */
  show(entries) {
    const kept = new Set(entries);
    for (const [entry, tile] of this.#tiles) if (!kept.has(entry) && this.#tiles.delete(entry)) tile.discard();
    this.entries = entries;
    this.#list.replaceChildren();
    this.focus(0);
  }

  /** While something else needs the CPU. */
  pause(isPaused) {
    this.#isPaused = isPaused;
    this.#layOut();
  }

  focus(index) {
    this.#current = Math.max(Math.min(index, this.entries.length - 1), 0);
    this.#layOut();
    if (!this.entries.length) return;
    const { item, button } = this.tileAt(this.#current);
    item.scrollIntoView({ block: "nearest" });
    button.focus({ preventScroll: true });
  }

  #layOut() {
    const count = this.entries.length;
    const { top, width } = this.#list.getBoundingClientRect();
    const columns = (this.#columns = Math.max(Math.floor(width / LEAST_TILE_WIDTH), LEAST_COLUMNS));
    const height = Math.ceil((TILE_SHAPE * width) / columns) || 1; // a hidden list has no width
    this.#list.style.height = `${Math.ceil(count / columns) * height}px`;

    const first = Math.max((Math.floor(-top / height) - SPARE_ROWS) * columns, 0);
    const end = Math.min((Math.ceil((innerHeight - top) / height) + SPARE_ROWS) * columns, count);
    const indices = new Set(Array.from({ length: end - first }, (_, i) => first + i));
    if (count) indices.add(this.#current);

    const gone = this.#placed;
    this.#placed = new Set();
    let previous = null;
    for (const index of [...indices].sort((a, b) => a - b)) {
      const tile = this.tileAt(index);
      const { item, button } = tile;
      gone.delete(tile);
      this.#placed.add(tile);
      Object.assign(item, { ariaPosInSet: index + 1, ariaSetSize: count });
      Object.assign(item.style, {
        left: `${(100 * (index % columns)) / columns}%`,
        top: `${Math.floor(index / columns) * height}px`,
        width: `${100 / columns}%`,
        height: `${height}px`,
      });
      button.tabIndex = index === this.#current ? 0 : -1;
      if (!item.isConnected) this.#list.insertBefore(item, previous ? previous.nextSibling : this.#list.firstChild);
      previous = item;
      if (this.#isPaused) tile.stop();
      else tile.load(this.#pool);
    }
    for (const tile of gone) {
      tile.stop();
      tile.item.remove();
    }
  }

  #onKey(event, index) {
    const [row, all] = [this.#columns, this.entries.length];
    const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row, Home: -all, End: all };
    if (!(event.key in steps) || event.altKey || event.metaKey) return;
    event.preventDefault();
    this.focus(index + steps[event.key]);
  }
}
