// Does one job at a time for pool.mjs. It sends any number of { info } and { share }, and then { result } or { error }.
import { open } from "../module/ctwi.mjs";
import { crc32 } from "./crc32.mjs";
import { drawPicture } from "./drawing.mjs";

const THUMBNAIL_SIDE = 480;
const THUMBNAIL_TYPE = { type: "image/webp", quality: 0.9 }; // a browser that cannot write it gives a PNG
/** Browsers refuse a larger canvas. */
const VIEWED_SIDE = 16384;
const CHECKSUM_CHUNK_BYTES = 4 << 20;
const LEAST_PROGRESS_STEP = 0.01;

/** The file that is being viewed stays open, so that its next frame does not start afresh. */
let viewed = null;

function progressReporter() {
  let reported = 0;
  return (share) => share - reported >= LEAST_PROGRESS_STEP && postMessage({ share: (reported = share) });
}

async function usingFile(blob, action) {
  const file = await open(blob);
  try {
    postMessage({ info: file.info });
    return await action(file);
  } finally {
    file.close();
  }
}

const JOBS = {
  thumbnail: ({ blob }, progress) =>
    usingFile(blob, async (file) => {
      const { canvas, ...size } = await drawPicture(file, { frame: 0, side: THUMBNAIL_SIDE, progress });
      return { image: await canvas.convertToBlob(THUMBNAIL_TYPE), ...size };
    }),

  async view({ blob, id, frame }, progress) {
    if (viewed?.id !== id) {
      viewed?.file.close();
      viewed = null; // in case the next one does not open
      viewed = { id, file: await open(blob) };
    }
    postMessage({ info: viewed.file.info });
    const { canvas, ...size } = await drawPicture(viewed.file, { frame, side: VIEWED_SIDE, progress });
    return { bitmap: canvas.transferToImageBitmap(), ...size };
  },

  restore: ({ blob }, progress) =>
    usingFile(blob, (file) => {
      const { bytes } = file.restore({ progress });
      return { info: file.info, blob: new Blob([bytes]), crc: crc32(bytes) };
    }),

  async checksum({ blob }, progress) {
    let crc = 0;
    for (let start = 0; start < blob.size; start += CHECKSUM_CHUNK_BYTES) {
      crc = crc32(new Uint8Array(await blob.slice(start, start + CHECKSUM_CHUNK_BYTES).arrayBuffer()), crc);
      progress(start / blob.size);
    }
    return { blob, crc };
  },
};

onmessage = async ({ data: job }) => {
  try {
    const result = await JOBS[job.kind](job, progressReporter());
    postMessage({ result }, result.bitmap ? [result.bitmap] : []);
  } catch ({ code, message }) {
    postMessage({ error: { code, message } });
  }
};
