/** By ctwi_status. */
export const CODES = [
  null,
  "not-ctwi",
  "damaged",
  "too-new",
  "limit",
  "memory",
  "io",
  "no-original",
  "beyond-core",
  "argument",
  "cancelled",
];

/** Its `code` is one of CODES, "unsupported" if this engine lacks WebAssembly SIMD, or "crashed" after a trap. */
export class CtwiError extends Error {
  constructor(code, message, options) {
    super(message, options);
    this.name = "CtwiError";
    this.code = code;
  }
}
