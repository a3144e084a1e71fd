// ctwi.mjs reads .ctwi files, in browsers and in Node 20 or later. MIT licence.
//
//   const { name, bytes } = await restore(data);
//   const { width, height, samples, rgba } = await decode(data, { frame: 0 });
//
// `data` is a typed array, an ArrayBuffer or a Blob. The work is done on the calling thread, so a page should call
// these from a worker. They throw a CtwiError, or whatever a `progress` callback throws, which is how to cancel.
import { engine } from "./engine.mjs";
import { CtwiError } from "./errors.mjs";
import { allocateBytes, Instance } from "./instance.mjs";

export { CtwiError };

/** By kind and bytes. Halves are given as their bits, as few engines have an array of them. */
const SAMPLE_ARRAYS = {
  b1: Uint8Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
  f2: Uint16Array,
  f4: Float32Array,
  f8: Float64Array,
};
const RGBA_BYTES = 4;
const SURROGATE_LEAD = 0xed;

async function asBytes(data) {
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  if (data instanceof Blob) return new Uint8Array(await data.arrayBuffer());
  throw new CtwiError("argument", "the data must be a typed array, an ArrayBuffer or a Blob");
}

/** UTF-8, but with lone surrogates for the bytes of a name that was not. TextDecoder would lose those. */
function decodeName(bytes) {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let name = "";
  for (let lead; (lead = bytes.indexOf(SURROGATE_LEAD)) >= 0; bytes = bytes.subarray(lead + 3)) {
    const unit = 0xd000 | ((bytes[lead + 1] & 0x3f) << 6) | (bytes[lead + 2] & 0x3f);
    name += decoder.decode(bytes.subarray(0, lead)) + String.fromCharCode(unit);
  }
  return name + decoder.decode(bytes);
}

function checkWhole(name, value) {
  if (!Number.isSafeInteger(value) || value < 0) {
    throw new CtwiError("argument", `${name} must be a whole number from 0, not ${String(value)}`);
  }
}

/** An open file. Taking its frames in order is quicker than a call of decode() for each. */
class CtwiFile {
  #instance;
  #source;

  /**
   * { version, frames, hasPicture, isStack, hasOriginal, originalSize, originalFormat, name }.
   * The name is null if there is none. It is a stranger's text: it may hold slashes or markup.
   */
  info;

  constructor(instance, source, limits) {
    this.#instance = instance;
    this.#source = source;
    const unknown = new Set(Object.keys(limits));
    const limit = (name) => (unknown.delete(name) ? limits[name] : undefined);
    const { name, ...info } = this.#call("open", [source.length], { limit });
    if (unknown.size) throw new CtwiError("argument", `there is no limit named ${[...unknown][0]}`);
    this.info = Object.freeze({ ...info, name: name && decodeName(name) });
  }

  #call(name, values, callbacks) {
    if (!this.#instance) throw new CtwiError("argument", "the file is closed");
    const read = (offset, target) => target.set(this.#source.subarray(offset, offset + target.length));
    return this.#instance.call(name, values, { read, ...callbacks });
  }

  /** As the function restore(). */
  restore({ progress } = {}) {
    const bytes = allocateBytes(this.info.originalSize);
    let filled = 0;
    const write = (chunk) => {
      bytes.set(chunk, filled);
      filled += chunk.length;
    };
    this.#call("restore", [], { write, progress });
    return { name: this.info.name, bytes };
  }

  /** As the function decode(). */
  decode({ frame = 0, samples = true, rgba = true, progress } = {}) {
    checkWhole("frame", frame);
    const { key, ...picture } = this.#call("describeFrame", [frame]);
    const { width, height, channels, kind, sampleBytes } = picture;
    let reached = 0;
    const rising = (share) => share >= reached && progress?.((reached = share)); // the second pass starts from 0 again
    const pixels = (pixelBytes, asRgba) =>
      this.#call("decode", [frame, width * height * pixelBytes, asRgba], { progress: rising }).pixels?.buffer ?? [];
    return {
      ...picture,
      frame,
      frames: this.info.frames,
      key: key && [...new Uint16Array(key.buffer)],
      samples: samples ? new SAMPLE_ARRAYS[kind + sampleBytes](pixels(channels * sampleBytes, false)) : null,
      rgba: rgba ? new Uint8ClampedArray(pixels(RGBA_BYTES, true)) : null,
    };
  }

  close() {
    this.#instance?.release();
    this.#instance = this.#source = null;
  }
}

/**
 * Opens a file, whose data must not change until it is closed. `limits` may change any of pixels, frames, channels,
 * imageBytes, metadataBytes, modelBytes, originalBytes, spanBytes, spanDepth, objects and extraBytes.
 */
export async function open(data, { limits = {} } = {}) {
  for (const [name, value] of Object.entries(limits)) if (value !== Infinity) checkWhole(name, value);
  const source = await asBytes(data);
  const instance = await Instance.take();
  try {
    return new CtwiFile(instance, source, limits);
  } catch (error) {
    instance.release();
    throw error;
  }
}

async function withFile(data, options, action) {
  const file = await open(data, options);
  try {
    return action(file);
  } finally {
    file.close();
  }
}

/** The original file, as { name, bytes }. The options are `limits`, and `progress`, which gets a share from 0 to 1. */
export function restore(data, options) {
  return withFile(data, options, (file) => file.restore(options));
}

/**
 * One frame of the picture. The options are `frame`, `limits` and `progress`; `samples: false` or `rgba: false` leaves
 * that array out. The result has:
 *
 *   width, height, channels, hasChannelAxis, frame, frames, duration (in milliseconds)
 *   samples          the very samples, as [y][x][channel], in the typed array for `kind` and `sampleBytes`
 *   kind             "b" for 0 or 1, "u" unsigned, "i" signed or "f" float
 *   rgba             8 bits a channel, for an ImageData. Neither the orientation nor the profile is applied
 *   mode             Pillow's name, such as "RGB" or "P"; or null for a plain array
 *   orientation      EXIF's, from 1 to 8
 *   palette (RGBA), key (the transparent colour), iccProfile, exif, xmp      each null if there is none
 *   wasBigEndian, hasOtherColours      as in ctwi.h
 */
export function decode(data, options) {
  return withFile(data, options, (file) => file.decode(options));
}

/** Which build runs here: "relaxed", or the slower "standard". Node 20 needs --experimental-wasm-relaxed-simd. */
export async function simd() {
  return (await engine()).simd;
}
