// In a worker: turns an open file's picture into a canvas, upright and in the screen's colours.
import { CtwiError } from "../module/ctwi.mjs";
import { pngWithProfile } from "./png.mjs";

/** How the formats start that hold only pixels. Nothing else goes to the browser: an SVG may hold a script. */
const PLAIN_RASTER = /^(\xff\xd8\xff|\x89PNG\r\n|GIF8[79]a|BM|RIFF....WEBP|....ftypavi[fs])/s;
const SIGNATURE_BYTES = 16;
const PROFILE_SPACE = [16, 20];
/** By EXIF's orientation: where the x axis and then the y axis of the stored picture point. */
const ORIENTATIONS = {
  1: [1, 0, 0, 1],
  2: [-1, 0, 0, 1],
  3: [-1, 0, 0, -1],
  4: [1, 0, 0, -1],
  5: [0, 1, 1, 0],
  6: [0, 1, -1, 0],
  7: [0, -1, -1, 0],
  8: [0, -1, 1, 0],
};

const latin1 = (bytes) => String.fromCharCode(...bytes);

async function storedPicture(file, frame, progress) {
  const picture = file.decode({ frame, samples: false, progress });
  const { width, height, rgba, iccProfile, orientation } = picture;
  if (!rgba.length) throw new CtwiError("empty", "the picture has no pixels");
  const hasRgbProfile = iccProfile && latin1(iccProfile.subarray(...PROFILE_SPACE)) === "RGB ";
  const bitmap = await createImageBitmap(hasRgbProfile ? pngWithProfile(picture) : new ImageData(rgba, width, height));
  return { bitmap, orientation };
}

/** The browser's own reading of the original, which it turns upright itself. */
async function embeddedPicture(file, progress, refusal) {
  const { bytes } = file.restore({ progress });
  if (!PLAIN_RASTER.test(latin1(bytes.subarray(0, SIGNATURE_BYTES)))) throw refusal;
  const bitmap = await createImageBitmap(new Blob([bytes])).catch(() => Promise.reject(refusal));
  return { bitmap, orientation: 1 };
}

async function anyPicture(file, frame, progress) {
  try {
    return await storedPicture(file, frame, progress);
  } catch (error) {
    if (error.code !== "beyond-core" || !file.info.hasOriginal) throw error;
    return embeddedPicture(file, progress, error);
  }
}

/** The canvas has no side over `side`. The width and height are those of the whole upright picture. */
export async function drawPicture(file, { frame, side, progress }) {
  const { bitmap, orientation } = await anyPicture(file, frame, progress);
  const axes = ORIENTATIONS[orientation];
  const upright = (size) => (axes[0] ? size : size.toReversed());
  const scale = Math.min(1, side / Math.max(bitmap.width, bitmap.height));
  const [across, down] = [bitmap.width, bitmap.height].map((length) => Math.max(1, Math.round(length * scale)));
  const [width, height] = upright([bitmap.width, bitmap.height]);

  const canvas = new OffscreenCanvas(...upright([across, down]));
  const context = canvas.getContext("2d");
  context.imageSmoothingEnabled = scale < 1;
  context.imageSmoothingQuality = "high";
  context.setTransform(...axes, canvas.width / 2, canvas.height / 2);
  context.drawImage(bitmap, -across / 2, -down / 2, across, down);
  bitmap.close();
  return { canvas, width, height };
}
