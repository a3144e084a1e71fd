// One picture, large.
import { byId, download, sentence, sizeText, whyNotShown } from "./common.mjs";
import { COARSE_SIDE, shownName } from "./gallery.mjs";
import { originalName, safeName } from "./names.mjs";
import { Pool } from "./pool.mjs";

export class Viewer {
  /** One worker of its own, which keeps the file open from frame to frame. */
  #drawingPool = new Pool(1);
  #savingPool;
  #gallery;
  #index = 0;
  /** The picture on show: { id, entry, info, size, aborter, isDrawing }. */
  #visit = null;
  #visits = 0;
  #beingSaved = new Set();

  constructor(savingPool, onClose) {
    this.#savingPool = savingPool;
    byId("close").onclick = () => byId("viewer").close();
    byId("previous").onclick = () => this.#go(this.#index - 1);
    byId("next").onclick = () => this.#go(this.#index + 1);
    byId("zoom").onclick = () => this.#zoom(!this.#isZoomed);
    byId("picture").onclick = (event) => this.#zoom(!this.#isZoomed, event);
    byId("save-one").onclick = () => this.#save();
    byId("frame").oninput = () => this.#draw();
    // On the document, since the focus leaves the dialog when the button that has it is disabled.
    document.addEventListener("keydown", (event) => byId("viewer").open && this.#onKey(event));
    byId("viewer").onclose = () => {
      if (byId("viewer").open) return; // the event comes late, and it was opened again
      this.#visit.aborter.abort();
      onClose(this.#index);
    };
  }

  open(gallery, index) {
    this.#gallery = gallery;
    byId("viewer").showModal();
    this.#go(index);
  }

  #go(index) {
    const tile = this.#gallery.tileAt(index);
    const count = this.#gallery.entries.length;
    this.#visit?.aborter.abort();
    this.#index = index;
    this.#visit = { id: ++this.#visits, entry: tile.entry, info: tile.info, aborter: new AbortController() };
    byId("place").textContent = `${index + 1} of ${count}`;
    byId("previous").disabled = index === 0;
    byId("next").disabled = index === count - 1;
    byId("frame").value = 0;
    this.#zoom(false);
    this.#paint(tile.image);
    this.#draw();
  }

  #describe() {
    const { entry, info, size } = this.#visit;
    const stored = `stored in ${sizeText(entry.file.size)}`;
    const original = info?.hasOriginal ? `${sizeText(info.originalSize)}, ${stored}` : `no original file, ${stored}`;
    const facts = [size && `${size.width} × ${size.height}`, info && original, entry.folders.join(" / ")];
    byId("viewer-name").textContent = shownName(entry, info);
    byId("facts").textContent = facts.filter(Boolean).join(" · ");

    const isSaving = this.#beingSaved.has(entry);
    byId("save-one").disabled = !info?.hasOriginal || isSaving;
    if (!isSaving) byId("save-one").textContent = "Save original";

    const frames = info?.hasPicture ? info.frames : 1;
    byId("frames").hidden = frames < 2;
    byId("frame").max = frames - 1;
    byId("frame-number").textContent = `Frame ${byId("frame").valueAsNumber + 1} of ${frames}`;
  }

  /** A bitmap, a thumbnail to stand in for it, or null. */
  #paint(source) {
    const canvas = byId("picture");
    canvas.hidden = !source;
    if (!source) return;
    canvas.width = source.naturalWidth ?? source.width;
    canvas.height = source.naturalHeight ?? source.height;
    canvas.classList.toggle("coarse", Math.max(canvas.width, canvas.height) < COARSE_SIDE);
    canvas.getContext("2d").drawImage(source, 0, 0);
  }

  /** While the slider moves, the frames that it passes are skipped. */
  async #draw() {
    const visit = this.#visit;
    const { signal } = visit.aborter;
    this.#describe();
    if (visit.isDrawing) return;
    visit.isDrawing = true;
    const frame = byId("frame").valueAsNumber;
    const bar = byId("viewer-progress");
    bar.hidden = false;
    bar.removeAttribute("value");
    byId("viewer-message").textContent = "";
    const onInfo = (info) => {
      visit.info = info;
      this.#describe();
    };
    try {
      const job = { kind: "view", blob: visit.entry.file, id: visit.id, frame };
      const onShare = (share) => (bar.value = share);
      const { bitmap, ...size } = await this.#drawingPool.run(job, { signal, onInfo, onShare });
      visit.size = size;
      this.#paint(bitmap);
      bitmap.close();
    } catch (error) {
      if (signal.aborted) return;
      this.#paint(null);
      byId("viewer-message").textContent = whyNotShown(error, visit.info);
    }
    bar.hidden = true;
    visit.isDrawing = false;
    if (frame === byId("frame").valueAsNumber) this.#describe();
    else this.#draw();
  }

  /** It goes on if the viewer moves to another picture. */
  async #save() {
    const { entry } = this.#visit;
    const tell = (text) => this.#visit.entry === entry && (byId("save-one").textContent = text);
    this.#beingSaved.add(entry);
    this.#describe();
    tell("Restoring…");
    try {
      const onShare = (share) => tell(`Restoring… ${Math.floor(100 * share)}%`);
      const { info, blob } = await this.#savingPool.run({ kind: "restore", blob: entry.file }, { onShare });
      download(blob, safeName(originalName(info, entry.file.name)));
    } catch (error) {
      const message = `${entry.file.name} was not restored. ${sentence(error)}`;
      if (byId("viewer").open) byId("viewer-message").textContent = message;
      else alert(message);
    }
    this.#beingSaved.delete(entry);
    this.#describe();
  }

  get #isZoomed() {
    return byId("stage").classList.contains("actual");
  }

  /** The point that was clicked, or else the middle, stays where it is. */
  #zoom(isZoomed, click) {
    const [stage, { width, height }] = [byId("stage"), byId("picture")];
    const box = stage.getBoundingClientRect();
    const fitted = Math.min(box.width / width, box.height / height);
    const [x, y] = click ? [click.x - box.x - box.width / 2, click.y - box.y - box.height / 2] : [0, 0];
    stage.classList.toggle("actual", isZoomed);
    stage.scrollTo((width - box.width) / 2 + x / fitted - x, (height - box.height) / 2 + y / fitted - y);
    byId("zoom").setAttribute("aria-pressed", isZoomed);
  }

  #onKey(event) {
    const stepFrame = (step) => {
      if (byId("frames").hidden) return;
      byId("frame").stepUp(step);
      this.#draw();
    };
    const actions = {
      ArrowLeft: () => byId("previous").click(),
      ArrowRight: () => byId("next").click(),
      PageUp: () => stepFrame(-1),
      PageDown: () => stepFrame(1),
      s: () => byId("save-one").click(),
      z: () => byId("zoom").click(),
    };
    const action = actions[event.key] ?? actions[event.key.toLowerCase()];
    const arrowsAreTaken = event.target === byId("frame") || (event.target === byId("stage") && this.#isZoomed);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    if (arrowsAreTaken && event.key.startsWith("Arrow")) return;
    event.preventDefault();
    action();
  }
}
