// Zooming and panning the picture, by wheel, drag, pinch or key; and swiping to the next.

import { byId } from "./common.js";

const MOST_SCALE = 64, MOST_FITTED_SCALE = 8, WHEEL_RATE = 0.002, LINE_PIXELS = 30, CHECK_PIXELS = 16;
const LEAST_SWIPE = 50, PLAYER_CONTROLS_HEIGHT = 80;

const stage = byId("stage"), picture = byId("picture"), button = byId("zoom");
const pointers = new Map();
let scale = 1, left = 0, top = 0, isFitted = true;
let swipeStart = null; // of a lone finger, unless it may be panning

function fittedScale() {
  const most = Math.min(stage.clientWidth / picture.naturalWidth, stage.clientHeight / picture.naturalHeight);
  return most > 1 ? Math.min(Math.floor(most), MOST_FITTED_SCALE) : most; // whole pixels stay even
}

// Centred where it is smaller than the stage, and otherwise with no gap at the edges.
const confined = (offset, size, room) => (size < room ? (room - size) / 2 : Math.min(Math.max(offset, room - size), 0));

export function place() {
  if (!picture.naturalWidth || !stage.clientWidth) return;
  if (isFitted) scale = fittedScale();
  left = confined(left, scale * picture.naturalWidth, stage.clientWidth);
  top = confined(top, scale * picture.naturalHeight, stage.clientHeight);
  picture.style.transform = `translate(${Math.round(left)}px, ${Math.round(top)}px) scale(${scale})`;
  picture.style.imageRendering = scale >= 2 ? "pixelated" : "auto";
  picture.style.setProperty("--check", `${CHECK_PIXELS / scale}px`);
  button.textContent = `${Math.round(100 * scale)}%`;
}

export function fit() {
  isFitted = true;
  place();
}

export function zoomTo(wanted, x = stage.clientWidth / 2, y = stage.clientHeight / 2) {
  if (!picture.naturalWidth || picture.hidden) return;
  const next = Math.min(Math.max(wanted, Math.min(fittedScale(), 1)), MOST_SCALE);
  left = x - ((x - left) * next) / scale;
  top = y - ((y - top) * next) / scale;
  [scale, isFitted] = [next, next === fittedScale()];
  place();
}

export const zoomBy = (factor, ...centre) => zoomTo(scale * factor, ...centre);

function pointOf(event) {
  const box = stage.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function toggle(...centre) {
  if (isFitted) zoomTo(scale === 1 ? 2 : 1, ...centre);
  else fit();
}

function drag(event) {
  if (!pointers.has(event.pointerId)) return;
  const [oldX, oldY] = pointers.get(event.pointerId), [x, y] = pointOf(event);
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  pointers.set(event.pointerId, [x, y]);
  if (other) {
    zoomBy(Math.hypot(x - other[0], y - other[1]) / (Math.hypot(oldX - other[0], oldY - other[1]) || 1), ...other);
    return;
  }
  left += x - oldX;
  top += y - oldY;
  place();
}

function swipe(event) {
  if (!swipeStart) return;
  const [x, y] = pointOf(event), across = x - swipeStart[0], down = y - swipeStart[1];
  swipeStart = null;
  if (Math.abs(across) >= Math.max(LEAST_SWIPE, 2 * Math.abs(down))) byId(across < 0 ? "next" : "previous").click();
}

stage.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomBy(Math.exp(-WHEEL_RATE * event.deltaY * (event.deltaMode ? LINE_PIXELS : 1)), ...pointOf(event));
});
stage.addEventListener("pointerdown", (event) => {
  const isVideo = event.target.id === "video", [x, y] = pointOf(event);
  const maySwipe = isFitted && !pointers.size;
  swipeStart = maySwipe && !(isVideo && y > stage.clientHeight - PLAYER_CONTROLS_HEIGHT) ? [x, y] : null;
  if (event.button || isVideo) return;
  stage.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, pointOf(event));
});
stage.addEventListener("pointerup", swipe);
stage.addEventListener("pointermove", drag);
stage.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
stage.addEventListener("dblclick", (event) => toggle(...pointOf(event)));
button.addEventListener("click", () => toggle());
new ResizeObserver(place).observe(stage);
