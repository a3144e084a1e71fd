// The files that were chosen or dropped, each as { file, folders }.

const NATURAL_ORDER = new Intl.Collator(undefined, { numeric: true });
/** macOS keeps the attributes of a.ctwi in ._a.ctwi, on disks that have none. */
const ARCHIVE_NAME = /^(?!\._).*\.ctwi$/is;

export const isArchive = ({ file }) => ARCHIVE_NAME.test(file.name);
export const pathOf = ({ file, folders }) => [...folders, file.name].join("/");

/** By folder, and then without the extension, so that "a.ctwi" comes before its copy "a (2).ctwi". */
export function inOrder(entries) {
  const stem = ({ file }) => file.name.replace(/\.[^.]*$/, "");
  const folder = ({ folders }) => folders.join("/");
  return entries.sort((a, b) => NATURAL_ORDER.compare(folder(a), folder(b)) || NATURAL_ORDER.compare(stem(a), stem(b)));
}

export function chosenEntries(files) {
  return [...files].map((file) => ({ file, folders: file.webkitRelativePath.split("/").slice(0, -1) }));
}

/** The older of two interfaces to a folder, as the newer. Chromium refuses the older to a page from file://. */
function asHandle(item) {
  return {
    name: item.name,
    kind: item.isFile ? "file" : "directory",
    getFile: () => new Promise(item.file.bind(item)),
    async *values() {
      const reader = item.createReader();
      for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length; ) yield* batch.map(asHandle);
    },
  };
}

/** Also gives the paths that could not be read. It must be called during the drop, after which the items are void. */
export async function droppedEntries(transfer) {
  const entries = [];
  const unread = [];

  async function add(handle, folders) {
    const path = [...folders, handle.name];
    const children = [];
    try {
      if (handle.kind === "file") entries.push({ file: await handle.getFile(), folders });
      else for await (const child of handle.values()) children.push(add(child, path));
    } catch {
      unread.push(path.join("/"));
    }
    await Promise.all(children);
  }

  async function addItem(item) {
    const older = item.webkitGetAsEntry();
    if (older?.isDirectory) await add((await item.getAsFileSystemHandle?.().catch(() => null)) ?? asHandle(older), []);
    else if (item.kind === "file") entries.push({ file: item.getAsFile(), folders: [] });
  }

  await Promise.all([...transfer.items].map(addItem));
  return { entries, unread };
}
