// Follows the address, which is #folder or #folder?file, so that Back and reloading work.

import { askJson, byId, counted, element, joined, link, nameOf, saving, sentence } from "./common.js";
import { pauseGrid, reveal, showGrid, thumbnailOf } from "./grid.js";
import { closeViewer, openViewer } from "./viewer.js";

const NOTHING = { title: "ctwimg", folders: [], files: [] };

const scrollTops = new Map();
let folder = null, listing = NOTHING, openFile = null, requests = new AbortController(), visits = 0;

async function follow() {
  const visit = ++visits, [path, asked] = location.hash.slice(1).split("?");
  if (path !== folder) await openFolder(path);
  if (visit !== visits) return;
  const token = listing.isOneFile ? listing.files[0] : asked, index = listing.files.indexOf(token);
  byId("gallery").inert = index >= 0;
  pauseGrid(index >= 0);
  if (index < 0) {
    closeViewer();
    reveal(openFile);
    openFile = null;
    return;
  }
  openFile = token;
  byId("previous").disabled = index === 0;
  byId("next").disabled = index === listing.files.length - 1;
  for (const id of ["close", "previous", "next", "place"]) byId(id).hidden = listing.isOneFile;
  const position = `${(index + 1).toLocaleString("en")} of ${listing.files.length.toLocaleString("en")}`;
  openViewer(joined(folder, token), position, thumbnailOf(joined(folder, token)));
}

async function openFolder(path) {
  requests.abort();
  const { signal } = (requests = new AbortController());
  let found, notice = "This folder is empty.";
  try {
    found = await askJson("list", path, signal);
  } catch (error) {
    if (signal.aborted) return;
    [found, notice] = [{ ...NOTHING, title: listing.title }, `${sentence(error.message)}.`];
  }
  scrollTops.set(folder, byId("scroller").scrollTop);
  [folder, listing, openFile] = [path, found, null];
  Object.assign(byId("notice"), { textContent: notice, hidden: listing.folders.length + listing.files.length > 0 });
  pauseGrid(true);
  showTrail();
  showGrid(path, listing, scrollTops.get(path) ?? 0);
  byId("total").textContent = "Adding up…";
  askJson("total", path, signal).then(
    (total) => byId("total").replaceChildren(`${counted(total.files, "file")} · `, ...saving(total)),
    () => signal.aborted || byId("total").replaceChildren(),
  );
}

function showTrail() {
  const tokens = folder ? folder.split("/") : [], names = [listing.title, ...tokens.map(nameOf)];
  const steps = names.map((name, depth) => Object.assign(element("a", "", name), { href: link(tokens.slice(0, depth).join("/")) }));
  byId("trail").replaceChildren(...steps);
  document.title = `${names.at(-1)} · ctwimg`;
}

// Stepping through files leaves no history, so that Back returns to the folder.
function step(by) {
  location.replace(link(folder, listing.files[listing.files.indexOf(openFile) + by]));
}

byId("previous").addEventListener("click", () => step(-1));
byId("next").addEventListener("click", () => step(1));
byId("close").addEventListener("click", () => location.replace(link(folder)));
window.addEventListener("hashchange", follow);
follow();
