// Where "Save all" puts its files. A target has add(path, { blob, crc, modified }), which gives the name that it used,
// and finish(), which says where they went.
import { download } from "./common.mjs";
import { numberedName, safeName } from "./names.mjs";
import { Zip } from "./zip.mjs";

export class ZipTarget {
  needsChecksums = true;
  keepsFilesIfStopped = false;
  #zip = new Zip();
  #name;

  /** It is named after the folder that holds all the entries, if there is one. */
  constructor(entries) {
    const [top] = entries[0].folders;
    const isShared = top && entries.every(({ folders }) => folders[0] === top);
    this.#name = safeName(`${isShared ? top : "originals"}.zip`);
  }

  add(path, content) {
    this.#zip.add(path.join("/"), content);
    return path.at(-1);
  }

  async finish() {
    const blob = new Blob(this.#zip.finish());
    try {
      await blob.slice(-1).arrayBuffer(); // a Blob for which the browser had no room fails only when it is read
    } catch {
      throw new Error("the browser has no room for so large a ZIP. Save fewer files at a time, or save to a folder");
    }
    download(blob, this.#name);
    return `${this.#name}, among your downloads`;
  }
}

async function isTaken(folder, name) {
  try {
    await folder.getFileHandle(name);
  } catch (error) {
    if (error.name === "NotFoundError") return false;
    if (error.name !== "TypeMismatchError") throw error; // that is a folder of the name
  }
  return true;
}

export class FolderTarget {
  needsChecksums = false;
  keepsFilesIfStopped = true;
  #top;

  constructor(top) {
    this.#top = top;
  }

  /** A name that is taken gets a number. */
  async add(path, { blob }) {
    let folder = this.#top;
    for (const part of path.slice(0, -1)) folder = await folder.getDirectoryHandle(part, { create: true });
    for (let number = 1; ; number++) {
      const name = numberedName(path.at(-1), number);
      if (await isTaken(folder, name)) continue;
      const handle = await folder.getFileHandle(name, { create: true });
      if ((await handle.getFile()).size) continue; // browsers cannot create exclusively, and another program was first
      try {
        await blob.stream().pipeTo(await handle.createWritable()); // the contents appear whole, or not at all
      } catch (error) {
        await folder.removeEntry(name);
        throw error;
      }
      return name;
    }
  }

  finish() {
    return `the folder ${this.#top.name}`.trim();
  }
}
