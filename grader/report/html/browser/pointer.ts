import type { TimelineLayout } from './layout.js';

export interface PointerTarget {
  layout: TimelineLayout;
  redraw(): void;
  moveCursor(time: number): void;
  /** Hears where the pointer is. It gets no place once the pointer has left. */
  hover(place?: { x: number; y: number }): void;
}

/** A press that moves less than this is a click. */
const CLICK_PIXELS = 4;
const WHEEL_PIXELS_TO_DOUBLE = 120;
const DOUBLE_CLICK_ZOOM = 4;

/** Drag pans, pinch and Ctrl+wheel zoom, and a click moves the cursor. The plain wheel still scrolls the page. */
export function followPointer(canvas: HTMLCanvasElement, target: PointerTarget): void {
  const { layout } = target;
  const pressedAt = new Map<number, number>();
  let travelled = 0;
  const pan = (pixels: number): void => layout.show(layout.timeAt(layout.left + pixels));

  canvas.addEventListener('pointerdown', ({ pointerId, offsetX }) => {
    canvas.setPointerCapture(pointerId);
    if (pressedAt.set(pointerId, offsetX).size === 1) travelled = 0;
  });
  canvas.addEventListener('pointermove', ({ pointerId, offsetX: x, offsetY: y }) => {
    const before = pressedAt.get(pointerId);
    if (before === undefined) return target.hover({ x, y });
    const pivot = [...pressedAt].find(([id]) => id !== pointerId)?.[1];
    if (pivot === undefined) pan(before - x);
    else layout.zoom((Math.abs(x - pivot) + 1) / (Math.abs(before - pivot) + 1), layout.timeAt(pivot));
    pressedAt.set(pointerId, x);
    travelled += Math.abs(x - before);
    target.hover();
    target.redraw();
  });
  canvas.addEventListener('pointerup', ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pressedAt.delete(pointerId) || travelled >= CLICK_PIXELS || x < layout.left) return;
    target.moveCursor(Math.round(layout.timeAt(x)));
    target.hover({ x, y });
  });
  canvas.addEventListener('pointercancel', ({ pointerId }) => pressedAt.delete(pointerId));
  canvas.addEventListener('pointerleave', ({ pointerType }) => pointerType === 'touch' || target.hover());
  canvas.addEventListener('blur', () => target.hover());
  canvas.addEventListener('dblclick', ({ offsetX }) => {
    layout.zoom(DOUBLE_CLICK_ZOOM, layout.timeAt(Math.max(offsetX, layout.left)));
    target.redraw();
  });
  canvas.addEventListener(
    'wheel',
    (event) => {
      const { ctrlKey, metaKey, deltaX, deltaY, offsetX } = event;
      if (ctrlKey || metaKey)
        layout.zoom(2 ** (-deltaY / WHEEL_PIXELS_TO_DOUBLE), layout.timeAt(Math.max(offsetX, layout.left)));
      else if (Math.abs(deltaX) > Math.abs(deltaY)) pan(deltaX);
      else return;
      event.preventDefault();
      target.hover();
      target.redraw();
    },
    { passive: false },
  );
}
