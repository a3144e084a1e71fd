// Chooses and compiles one of the two builds.
import { CtwiError } from "./errors.mjs";
import { BUILDS, PIECES } from "./binaries.mjs"; // generated: pieces as gzip in base64, and those of each build

function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

async function unpackPiece(index) {
  const packed = new Blob([fromBase64(PIECES[index])]);
  const reader = packed.stream().pipeThrough(new DecompressionStream("gzip")).getReader();
  const chunks = [];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) chunks.push(chunk.value);
  return chunks;
}

async function compileBuild(name) {
  const pieces = await Promise.all(BUILDS[name].map(unpackPiece));
  return WebAssembly.compile(await new Blob(pieces.flat()).arrayBuffer());
}

/** Files decode only if a multiply-add rounds once. Relaxed SIMD leaves that to the CPU. */
async function hasFusedMultiplyAdd() {
  try {
    const { multiplyAdd } = (await WebAssembly.instantiate(await compileBuild("probe"))).exports;
    // Rounding the product would lose its last bit, which is all that the sum leaves.
    return multiplyAdd(1 + 2 ** -12, 1 + 2 ** -12, -1 - 2 ** -11) === 2 ** -24;
  } catch (error) {
    if (error instanceof WebAssembly.CompileError) return false;
    throw error;
  }
}

async function chooseEngine() {
  try {
    const simd = (await hasFusedMultiplyAdd()) ? "relaxed" : "standard";
    return { simd, module: await compileBuild(simd) };
  } catch (cause) {
    throw new CtwiError("unsupported", "this browser or runtime cannot run WebAssembly with SIMD", { cause });
  }
}

let chosenEngine;

export function engine() {
  return (chosenEngine ??= chooseEngine());
}
