// One running copy of glue.c, with a memory of its own.
import { engine } from "./engine.mjs";
import { CODES, CtwiError } from "./errors.mjs";

/** WebAssembly's memory never shrinks, so an instance that has grown beyond this is left to the collector. */
const MOST_KEPT_BYTES = 128 << 20;
const [GO_ON, STOP] = [0, 1];

let spareInstance = null;

export class Instance {
  #exports;
  #isSound = true;
  /** The call in progress: its callbacks, the fields that it has told, and what a callback has thrown. */
  #current = null;

  static async take() {
    const { module } = await engine();
    const spare = spareInstance;
    spareInstance = null;
    if (spare) return spare;
    const instance = new Instance();
    try {
      instance.#exports = (await WebAssembly.instantiate(module, { host: instance.#imports() })).exports;
    } catch (cause) {
      throw new CtwiError("memory", "there is not enough memory to start the decoder", { cause });
    }
    instance.#exports._initialize();
    return instance;
  }

  /** Closes its file. It must not be used again. */
  release() {
    if (this.#current) throw new CtwiError("argument", "a file cannot be closed from its own callback");
    if (!this.#isSound || this.#exports.memory.buffer.byteLength > MOST_KEPT_BYTES) return;
    this.call("close");
    spareInstance = this;
  }

  /** Runs one of glue.c's functions, and returns the fields that it told. */
  call(name, values = [], callbacks = {}) {
    if (!this.#isSound) throw new CtwiError("crashed", "the decoder has crashed on this file");
    if (this.#current) throw new CtwiError("argument", "a file cannot be used from its own callback");
    const current = (this.#current = { callbacks, fields: {}, thrown: [] });
    let status;
    try {
      status = this.#exports[name](...values);
    } catch (cause) {
      this.#isSound = false; // its stack and heap were left half changed
      throw new CtwiError("crashed", `the decoder has crashed: ${cause.message}`, { cause });
    } finally {
      this.#current = null;
    }
    if (current.thrown.length) throw current.thrown[0];
    if (status) throw new CtwiError(CODES[status], this.#word(this.#exports.message()));
    return current.fields;
  }

  /** Addresses and sizes arrive signed. The view lasts only until the memory grows. */
  #view(address, size) {
    return new Uint8Array(this.#exports.memory.buffer, address >>> 0, size >>> 0);
  }

  #word(address) {
    if (!address) return null;
    const rest = new Uint8Array(this.#exports.memory.buffer, address >>> 0);
    return String.fromCharCode(...rest.subarray(0, rest.indexOf(0)));
  }

  /** An exception must not pass through C, which would then free nothing. It waits until the call has returned. */
  #guarded(action) {
    return (...values) => {
      try {
        action(this.#current.callbacks, ...values);
        return GO_ON;
      } catch (error) {
        this.#current.thrown.push(error);
        return STOP;
      }
    };
  }

  #imports() {
    const teller = (convert) =>
      this.#guarded((_, field, ...values) => (this.#current.fields[this.#word(field)] = convert(...values)));
    const copy = (address, size) => {
      const bytes = allocateBytes(size >>> 0);
      bytes.set(this.#view(address, size));
      return bytes;
    };
    return {
      read: this.#guarded(({ read }, offset, address, size) => read(offset, this.#view(address, size))),
      write: this.#guarded(({ write }, address, size) => write(this.#view(address, size))),
      progress: this.#guarded(({ progress }, share) => progress?.(share)),
      limit: (name, usual) => this.#current.callbacks.limit(this.#word(name)) ?? usual,
      number: teller((value) => value),
      flag: teller(Boolean),
      word: teller((address) => this.#word(address)),
      bytes: teller((address, size) => (size ? copy(address, size) : null)),
    };
  }
}

export function allocateBytes(size) {
  try {
    return new Uint8Array(size);
  } catch (cause) {
    throw new CtwiError("memory", `there is no room for an array of ${size} bytes`, { cause });
  }
}
