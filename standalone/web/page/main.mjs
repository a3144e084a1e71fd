// Ties the page together.
import { byId, counted, sentence, sizeText } from "./common.mjs";
import { chosenEntries, droppedEntries, inOrder, isArchive, pathOf } from "./entries.mjs";
import { Gallery } from "./gallery.mjs";
import { Pool } from "./pool.mjs";
import { saveAll } from "./saving.mjs";
import { FolderTarget, ZipTarget } from "./targets.mjs";
import { Viewer } from "./viewer.mjs";

/** Each holds a whole picture and its model. */
const MOST_WORKERS = 6;

const sharedPool = new Pool(Math.min(navigator.hardwareConcurrency || 2, MOST_WORKERS));
const viewer = new Viewer(sharedPool, (index) => {
  gallery.pause(false);
  gallery.focus(index);
});
const gallery = new Gallery(sharedPool, (index) => {
  gallery.pause(true);
  viewer.open(gallery, index);
});
let chosen = { entries: [], unread: [] };

function showChosen() {
  const archives = chosen.entries.filter(isArchive);
  const others = chosen.entries.length - archives.length;
  const bytes = archives.reduce((sum, { file }) => sum + file.size, 0);
  const parts = [
    `${counted(archives.length, ".ctwi file")}, ${sizeText(bytes)}`,
    others && counted(others, "other file"),
    chosen.unread.length && `${chosen.unread.length} unreadable`,
  ];
  byId("summary").textContent = parts.filter(Boolean).join(" · ");
  byId("welcome").hidden = archives.length > 0;
  byId("library").hidden = archives.length === 0;
  gallery.show(archives);
}

/** A file that is added a second time is shown once. */
function addFiles({ entries, unread = [] }) {
  const identity = (entry) => `${entry.file.size} ${entry.file.lastModified} ${pathOf(entry)}`;
  const known = new Set(chosen.entries.map(identity));
  const all = [...chosen.entries, ...entries.filter((entry) => !known.has(identity(entry)))];
  if (!all.some(isArchive)) {
    byId("notice").textContent = unread.length
      ? "That could not be read. Try choosing it with a button."
      : "There are no .ctwi files in that.";
    return;
  }
  byId("notice").textContent = "";
  chosen = { entries: inOrder(all), unread: [...new Set([...chosen.unread, ...unread])] };
  showChosen();
}

async function saveTo(target) {
  gallery.pause(true);
  await saveAll(chosen, sharedPool, target);
  gallery.pause(false);
}

for (const button of document.querySelectorAll("[data-opens]")) {
  button.onclick = () => byId(button.dataset.opens).click();
}
for (const input of [byId("file-input"), byId("folder-input")]) {
  input.onchange = () => {
    addFiles({ entries: chosenEntries(input.files) });
    input.value = ""; // or choosing the same again would be no change
  };
}

byId("clear").onclick = () => {
  chosen = { entries: [], unread: [] };
  showChosen();
  byId("welcome").querySelector("button").focus();
};
byId("save-zip").onclick = () => saveTo(new ZipTarget(chosen.entries));
byId("save-folder").hidden = !window.showDirectoryPicker;
byId("save-folder").onclick = async () => {
  try {
    await saveTo(new FolderTarget(await showDirectoryPicker({ mode: "readwrite" })));
  } catch (error) {
    if (error.name !== "AbortError") alert(`That folder cannot be used. ${sentence(error)}`);
  }
};

const takesDrop = (event) => event.dataTransfer.types.includes("Files") && !document.querySelector("dialog[open]");
document.ondragover = (event) => {
  event.preventDefault(); // even where it is refused, or the browser would leave the page for the file
  event.dataTransfer.dropEffect = takesDrop(event) ? "copy" : "none";
  document.body.classList.toggle("dragging", takesDrop(event));
};
document.ondragleave = (event) => event.relatedTarget || document.body.classList.remove("dragging");
document.ondrop = async (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (takesDrop(event)) addFiles(await droppedEntries(event.dataTransfer));
};
