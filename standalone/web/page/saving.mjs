// "Save all": restores every original into a target of targets.mjs, and keeps the other files with them.
import { byId, counted, sentence } from "./common.mjs";
import { isArchive, pathOf } from "./entries.mjs";
import { originalName, Paths } from "./names.mjs";

/** Jobs in hand for each worker. More would only hold more finished files in memory. */
const JOBS_AHEAD = 2;
/** What a file costs besides its bytes, so that the bar also moves over tiny ones. */
const FILE_WEIGHT = 4096;

const weightOf = ({ file }) => file.size + FILE_WEIGHT;
const listItem = (textContent, className) => Object.assign(document.createElement("li"), { textContent, className });

/** The dialog. */
class Report {
  #aborter = new AbortController();
  #shares = new Map();
  saved = 0;
  failed = 0;

  constructor(entries) {
    byId("saving-title").textContent = "Restoring the originals";
    byId("saving-text").textContent = "";
    byId("remarks").replaceChildren();
    const max = entries.reduce((sum, entry) => sum + weightOf(entry), 0);
    Object.assign(byId("saving-progress"), { max, value: 0, hidden: false });
    byId("saving-close").textContent = "Stop";
    byId("saving-close").onclick = () => this.#aborter.abort();
    byId("saving").onclose = () => byId("saving").open || this.#aborter.abort();
    byId("saving").showModal();
  }

  get signal() {
    return this.#aborter.signal;
  }

  advance(entry, share) {
    byId("saving-progress").value += (share - (this.#shares.get(entry) ?? 0)) * weightOf(entry);
    this.#shares.set(entry, share);
  }

  remark(path, text) {
    byId("remarks").append(listItem(`${path}: ${text}`, ""));
  }

  /** Failures go above the other remarks. */
  fail(path, error) {
    const list = byId("remarks");
    list.insertBefore(listItem(`${path}: not saved. ${sentence(error)}`, "faulty"), list.children[this.failed++]);
  }

  end(title, text) {
    this.#aborter.abort();
    byId("saving-title").textContent = title;
    byId("saving-text").textContent = text;
    byId("saving-progress").hidden = true;
    byId("saving-close").textContent = "Close";
    byId("saving-close").onclick = () => byId("saving").close();
  }
}

/** What to save for an entry: { name, blob, crc, remark }. */
async function contentOf(entry, pool, target, report) {
  const { file } = entry;
  const options = { signal: report.signal, onShare: (share) => report.advance(entry, share) };
  let remark;
  if (isArchive(entry)) {
    try {
      const { info, ...content } = await pool.run({ kind: "restore", blob: file }, options);
      return { name: originalName(info, file.name), ...content };
    } catch (error) {
      if (error.code !== "no-original") throw error;
      remark = "it holds only a picture and no original file, so it was kept as it is.";
    }
  }
  const content = target.needsChecksums ? await pool.run({ kind: "checksum", blob: file }, options) : { blob: file };
  return { name: file.name, ...content, remark };
}

async function saveEach(entries, pool, target, report) {
  const paths = new Paths();
  for (const { folders } of entries) paths.reserveFolders(folders);
  const inHand = [];
  let started = 0;

  for (const [index, entry] of entries.entries()) {
    while (started < entries.length && inHand.length < JOBS_AHEAD * pool.size) {
      inHand.push(contentOf(entries[started++], pool, target, report).catch((error) => ({ error })));
    }
    byId("saving-text").textContent = `${index + 1} of ${entries.length}: ${entry.file.name}`;
    const { error, name, remark, ...content } = await inHand.shift();
    report.signal.throwIfAborted();
    try {
      if (error) throw error;
      const path = paths.claim(entry.folders, name);
      const used = await target.add(path, { ...content, modified: entry.file.lastModified });
      report.saved++;
      if (remark) report.remark(pathOf(entry), remark);
      if (used !== name) report.remark(pathOf(entry), `saved as ${used}`);
    } catch (failure) {
      report.fail(pathOf(entry), failure);
    }
    report.advance(entry, 1);
  }
}

/** `unread` are the paths that were dropped but could not be read. It ends with the dialog still open. */
export async function saveAll({ entries, unread }, pool, target) {
  // The files that are only copied go first, so that they keep their names.
  const ordered = [...entries.filter((entry) => !isArchive(entry)), ...entries.filter(isArchive)];
  const report = new Report(ordered);
  for (const path of unread) report.fail(path, new Error("it could not be read"));
  try {
    await saveEach(ordered, pool, target, report);
    if (!report.saved) return report.end("Nothing was saved", "");
    const place = await target.finish();
    const failures = report.failed ? `, and ${counted(report.failed, "file")} failed` : "";
    report.end(`Saved ${counted(report.saved, "file")}${failures}`, `Look in ${place}.`);
  } catch (error) {
    const kept = `${counted(report.saved, "file")} had been saved.`;
    if (report.signal.aborted) report.end("Stopped", target.keepsFilesIfStopped ? kept : "Nothing was saved.");
    else report.end("Nothing was saved", sentence(error));
  }
}
