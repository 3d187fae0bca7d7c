// Moving the camera by mouse, touch and keyboard.

/** @import { Camera } from "./camera.js" */

/**
 * @typedef {object} Actions
 * @property {() => void} redraw
 * @property {() => void} reset
 * @property {(x: number, y: number) => void} pick
 */

const RADIANS_PER_PIXEL = 0.008;
/** A press that moves less than this many pixels is a click. */
const CLICK_SLACK = 6;
/** @type {Record<string, [number, number] | undefined>} */
const ARROWS = { ArrowLeft: [-24, 0], ArrowRight: [24, 0], ArrowUp: [0, -24], ArrowDown: [0, 24] };

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Camera} camera
 * @param {Actions} actions
 * @returns {void}
 */
export function attachControls(canvas, camera, { redraw, reset, pick }) {
  /** @type {Map<number, [number, number]>} */
  const pointers = new Map();
  let travel = 0;
  /** @type {(x: number, y: number, isPan: boolean) => void} */
  const drag = (x, y, isPan) => {
    if (isPan) camera.pan(x, y);
    else camera.orbit(-x * RADIANS_PER_PIXEL, y * RADIANS_PER_PIXEL);
  };

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travel = pointers.size === 1 && event.button === 0 ? 0 : Infinity;
  };
  canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y, shiftKey, buttons }) => {
    const last = pointers.get(pointerId);
    if (!last) return;
    pointers.set(pointerId, [x, y]);
    travel += Math.hypot(x - last[0], y - last[1]);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      /** @type {(x: number, y: number) => number} */
      const spread = (x, y) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
      camera.pan((x - last[0]) / 2, (y - last[1]) / 2);
      camera.zoom(spread(x, y) / spread(...last), (x + other[0]) / 2, (y + other[1]) / 2);
    } else {
      drag(x - last[0], y - last[1], shiftKey || buttons > 1);
    }
    redraw();
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travel < CLICK_SLACK)
      pick(event.offsetX, event.offsetY);
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.oncontextmenu = (event) => event.preventDefault();
  /** @type {(event: WheelEvent) => void} */
  const roll = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(-pixels / 600), event.offsetX, event.offsetY);
    redraw();
  };
  canvas.addEventListener("wheel", roll, { passive: false });

  canvas.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (arrow) drag(...arrow, event.shiftKey);
    else if (event.key === "+" || event.key === "=") camera.zoom(1.25);
    else if (event.key === "-") camera.zoom(0.8);
    else if (event.key === "0") reset();
    else if (event.key === "Enter") pick(camera.width / 2, camera.height / 2);
    else return;
    event.preventDefault();
    redraw();
  };
}
