// The names under which files are saved. A stored name is a stranger's text, and a ZIP may be unpacked on any system.

/** Separators, what Windows forbids, control characters, lone surrogates, and the marks that reverse a name's look. */
const FORBIDDEN = /[/\\<>:"|?*\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/gu;
const DROPPED_END = /[. ]$/;
const DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\.|$)/i;
const EXTENSION = /(?<=.)\.[^.]{1,16}$/s;
/** File systems allow 255, and a number may be added. */
const MOST_NAME_BYTES = 240;
/** The first is given to an original without a name. Any other format is its own extension. */
const FORMAT_EXTENSIONS = new Map([
  ["png", ["png", "apng"]],
  ["tiff", ["tif", "tiff", "dng", "nef", "nrw", "cr2", "arw", "pef", "svs", "stk", "btf"]],
  ["pnm", ["pnm", "pbm", "pgm", "ppm"]],
  ["jpeg", ["jpg", "jpeg", "jpe", "jfif", "mpo"]],
  ["dicom", ["dcm"]],
  ["fits", ["fits", "fit", "fts", "fz", "gz"]],
  ["nifti", ["nii", "gz"]],
  ["jpeg2000", ["jp2", "j2k", "jpx"]],
  ["jpegxl", ["jxl"]],
  ["heif", ["heif", "heic", "avif"]],
]);

function splitName(name) {
  const extension = name.match(EXTENSION)?.[0] ?? "";
  return [name.slice(0, name.length - extension.length), extension];
}

function shortened(name) {
  const [stem, extension] = splitName(name);
  const encoder = new TextEncoder();
  const room = new Uint8Array(MOST_NAME_BYTES - encoder.encode(extension).length);
  return stem.slice(0, encoder.encodeInto(stem, room).read) + extension;
}

export function safeName(name) {
  const plain = shortened(name.replace(FORBIDDEN, "_")).replace(DROPPED_END, "_");
  return !plain || DEVICE.test(plain) ? `_${plain}` : plain;
}

/** The last part of the stored name. Without one, a.ctwi and a.jpg.ctwi both give a.jpg. It is not yet safe. */
export function originalName({ name, originalFormat }, archiveName) {
  const last = name?.split("/").pop();
  if (last && last !== "." && last !== "..") return last;
  const [stem] = splitName(archiveName);
  const extensions = FORMAT_EXTENSIONS.get(originalFormat) ?? [originalFormat ?? "bin"];
  return extensions.some((each) => stem.toLowerCase().endsWith(`.${each}`)) ? stem : `${stem}.${extensions[0]}`;
}

/** "a.png", "a (2).png" and so on. */
export function numberedName(name, number) {
  const [stem, extension] = splitName(name);
  return number === 1 ? name : `${stem} (${number})${extension}`;
}

/** Gives out safe paths that differ even on a disk that ignores case and how accents are written. */
export class Paths {
  #taken = new Set();
  /** The last number tried for each name, so that thousands of one name do not take quadratic time. */
  #numbers = new Map();

  static #key(parts) {
    return parts.join("/").normalize("NFC").toUpperCase().toLowerCase();
  }

  /** No file gets the name of a folder that was reserved before. */
  reserveFolders(folders) {
    const safe = folders.map(safeName);
    for (let depth = 1; depth <= safe.length; depth++) this.#taken.add(Paths.#key(safe.slice(0, depth)));
  }

  /** The path's parts. */
  claim(folders, name) {
    const wanted = [...folders, name].map(safeName);
    const wantedKey = Paths.#key(wanted);
    for (let number = this.#numbers.get(wantedKey) ?? 1; ; number++) {
      const path = wanted.with(-1, numberedName(wanted.at(-1), number));
      if (this.#taken.has(Paths.#key(path))) continue;
      this.#taken.add(Paths.#key(path));
      this.#numbers.set(wantedKey, number);
      return path;
    }
  }
}
