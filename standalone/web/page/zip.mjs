// Writes a ZIP of stored files, as PKWARE's APPNOTE.TXT describes it. The files stay Blobs, which a browser may keep
// on disk.

const SIGNATURES = { local: 0x04034b50, central: 0x02014b50, end64: 0x06064b50, locator: 0x07064b50, end: 0x06054b50 };
const [PLAIN_VERSION, ZIP64_VERSION] = [20, 45];
/** Unix. Info-ZIP's unzip garbles the UTF-8 names of an archive that says it is from DOS. */
const MADE_BY = (3 << 8) | ZIP64_VERSION;
const REGULAR_FILE = 0o100644 * 2 ** 16;
const UTF8_NAMES = 1 << 11;
const STORED = 0;
const [ZIP64_FIELD, TIME_FIELD, HAS_MODIFIED_TIME] = [0x0001, 0x5455, 1];
/** A field that is full says that the value is in a ZIP64 record. */
const [FULL_16, FULL_32] = [0xffff, 0xffffffff];
const END64_REST_BYTES = 44;
const [FIRST_DOS_YEAR, LAST_DOS_YEAR] = [1980, 2107];

const littleEndian = (length) => (value) => Array.from({ length }, (_, i) => Math.floor(value / 256 ** i) % 256);
const u16 = littleEndian(2);
const u32 = littleEndian(4);
const u64 = littleEndian(8);
const record = (...fields) => Uint8Array.from(fields.flat(Infinity));
const extraField = (id, bytes) => (bytes.length ? [...u16(id), ...u16(bytes.length), ...bytes] : []);

function dosTime(milliseconds) {
  const [first, last] = [new Date(FIRST_DOS_YEAR, 0, 1), new Date(LAST_DOS_YEAR, 11, 31)];
  const date = new Date(Math.min(Math.max(milliseconds, first), last));
  return [
    u16((date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1)),
    u16(((date.getFullYear() - FIRST_DOS_YEAR) << 9) | ((date.getMonth() + 1) << 5) | date.getDate()),
  ];
}

/** To the second, and in no time zone. */
function unixTimeField(milliseconds) {
  const seconds = Math.floor(milliseconds / 1000);
  return seconds >= 0 && seconds < 2 ** 31 ? extraField(TIME_FIELD, [HAS_MODIFIED_TIME, ...u32(seconds)]) : [];
}

export class Zip {
  #parts = [];
  #directory = [];
  #offset = 0;

  add(path, { blob, crc, modified }) {
    const name = [...new TextEncoder().encode(path)];
    const isWide = blob.size >= FULL_32 || this.#offset >= FULL_32;
    const narrow = (value) => u32(isWide ? FULL_32 : value);
    const time = unixTimeField(modified);
    const extra = (...wide) => [...extraField(ZIP64_FIELD, isWide ? wide.flatMap(u64) : []), ...time];
    const shared = [
      [u16(isWide ? ZIP64_VERSION : PLAIN_VERSION), u16(UTF8_NAMES), u16(STORED), dosTime(modified)],
      [u32(crc), narrow(blob.size), narrow(blob.size), u16(name.length)],
    ];

    const localExtra = extra(blob.size, blob.size);
    const local = record(u32(SIGNATURES.local), shared, u16(localExtra.length), name, localExtra);
    const centralExtra = extra(blob.size, blob.size, this.#offset);
    const [commentBytes, disk, internalAttributes] = [u16(0), u16(0), u16(0)];
    this.#directory.push(
      record(
        [u32(SIGNATURES.central), u16(MADE_BY), shared, u16(centralExtra.length), commentBytes, disk],
        [internalAttributes, u32(REGULAR_FILE), narrow(this.#offset), name, centralExtra],
      ),
    );
    this.#parts.push(local, blob);
    this.#offset += local.length + blob.size;
  }

  /** The whole archive, as the parts of a Blob. */
  finish() {
    const [count, start] = [this.#directory.length, this.#offset];
    const size = this.#directory.reduce((sum, entry) => sum + entry.length, 0);
    const ends = [];
    if (count >= FULL_16 || size >= FULL_32 || start >= FULL_32) {
      const [disk, disks] = [u32(0), u32(1)];
      ends.push(
        [u32(SIGNATURES.end64), u64(END64_REST_BYTES), u16(MADE_BY), u16(ZIP64_VERSION), disk, disk],
        [count, count, size, start].map(u64),
        [u32(SIGNATURES.locator), disk, u64(start + size), disks],
      );
    }
    const [disk, commentBytes, narrowCount] = [u16(0), u16(0), u16(Math.min(count, FULL_16))];
    const places = [size, start].map((value) => u32(Math.min(value, FULL_32)));
    ends.push(u32(SIGNATURES.end), disk, disk, narrowCount, narrowCount, places, commentBytes);
    return [...this.#parts, ...this.#directory, record(ends)];
  }
}
