// An uncompressed PNG, which is the only way to hand a browser pixels together with their ICC profile.
import { crc32 } from "./crc32.mjs";

const PNG_SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a);
/** Bit depth, colour type, compression, filtering and interlacing. */
const PLAIN_RGBA = [8, 6, 0, 0, 0];
/** The profile's name, the zero that ends it, and the compression method. */
const PROFILE_START = new TextEncoder().encode("icc\0\0");
const ZLIB_HEADER = Uint8Array.of(0x78, 0x01);
const MOST_BLOCK_BYTES = 0xffff;
const ADLER_MODULUS = 65521;

const bigEndian = (value) => Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);

/** The parts of a zlib stream of stored blocks. */
function storedZlib(bytes) {
  const parts = [ZLIB_HEADER];
  let low = 1;
  let high = 0;
  for (let start = 0; start < bytes.length; start += MOST_BLOCK_BYTES) {
    const block = bytes.subarray(start, start + MOST_BLOCK_BYTES);
    const [size, isLast] = [block.length, start + block.length === bytes.length];
    parts.push(Uint8Array.of(isLast, size, size >> 8, ~size, ~size >> 8), block);
    for (let i = 0; i < size; i++) high += low += block[i]; // exact in a double
    [low, high] = [low % ADLER_MODULUS, high % ADLER_MODULUS];
  }
  return [...parts, bigEndian((high << 16) | low)];
}

function pngChunk(type, parts) {
  const checked = [new TextEncoder().encode(type), ...parts];
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  return new Blob([bigEndian(size), ...checked, bigEndian(checked.reduce((crc, part) => crc32(part, crc), 0))]);
}

export function pngWithProfile({ width, height, rgba, iccProfile }) {
  const rowBytes = rgba.length / height;
  const rows = new Uint8Array(height * (1 + rowBytes)); // each starts with a zero, for no filter
  for (let y = 0; y < height; y++) rows.set(rgba.subarray(y * rowBytes, (y + 1) * rowBytes), y * (1 + rowBytes) + 1);
  return new Blob([
    PNG_SIGNATURE,
    pngChunk("IHDR", [bigEndian(width), bigEndian(height), Uint8Array.from(PLAIN_RGBA)]),
    pngChunk("iCCP", [PROFILE_START, ...storedZlib(iccProfile)]),
    pngChunk("IDAT", storedZlib(rows)),
    pngChunk("IEND", []),
  ]);
}
