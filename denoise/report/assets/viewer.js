// The before/after viewer. It draws in device pixels, so zoom is exact on any screen.
"use strict";

const viewer = (() => {
  const { entries, total } = DATA.gallery;
  if (!entries.length) {
    byId("viewer").replaceChildren("There are no pictures to show.");
    return { has: () => false };
  }
  const ZOOMS = [1, 2, 3, 4, 6, 8, 12, 16];
  const REMOVED_DEVIATION = 32; // grey levels: plain to see, and seldom clipped
  const PAN_STEP = 64;
  const [canvas, image, plane, left, right, zoom, removed, split, divider] =
    ["canvas", "image", "plane", "left", "right", "zoom", "removed", "split", "divider"].map(byId);

  let shown = null; // the entry and plane on screen, with its pictures decoded
  let centre = [0, 0]; // the image's point at the middle of the canvas

  async function decode(source) {
    const picture = new Image();
    picture.src = source;
    await picture.decode();
    const sheet = new OffscreenCanvas(picture.width, picture.height);
    sheet.getContext("2d", { willReadFrequently: true }).drawImage(picture, 0, 0);
    return sheet;
  }

  const pixelsOf = (sheet) => sheet.getContext("2d").getImageData(0, 0, sheet.width, sheet.height);

  /** The noisy view less another, as RGBA values about zero. */
  function difference(index) {
    const [noisy, other] = [0, index].map((i) => pixelsOf(shown.sheets[i]).data);
    const excess = shown.excess && pixelsOf(shown.excess).data;
    return Int16Array.from(noisy, (value, i) =>
      i % 4 === 3 ? 0 : value - other[i] + (excess ? excess[i] - 128 : 0));
  }

  /** One gain for all of an image's methods and planes, so that they can be compared. */
  function gain() {
    if (!shown.gain) {
      const values = difference(shown.sheets.length - 1);
      const power = values.reduce((sum, value) => sum + value * value, 0) / (0.75 * values.length);
      shown.gain = clamp(Math.round(REMOVED_DEVIATION / Math.sqrt(power)), 1, 32);
    }
    return shown.gain;
  }

  function removedBy(index) {
    if (!shown.removed[index]) {
      const { width, height } = shown.sheets[0];
      const factor = gain();
      const values = Uint8ClampedArray.from(difference(index), (value, i) =>
        i % 4 === 3 ? 255 : 128 + factor * value);
      shown.removed[index] = new OffscreenCanvas(width, height);
      shown.removed[index].getContext("2d").putImageData(new ImageData(values, width), 0, 0);
    }
    return shown.removed[index];
  }

  function side(menu) {
    const index = menu.selectedIndex;
    const { name, psnr } = shown.entry.views[index];
    if (removed.checked && index > 0) {
      return { sheet: removedBy(index), tag: `noisy − ${name}, contrast ×${gain()}` };
    }
    return { sheet: shown.sheets[index], tag: psnr ? `${name}, ${psnr.toFixed(2)} dB` : name };
  }

  /** The most device pixels that the canvas may take. */
  const room = () => [byId("viewer").clientWidth, Math.max(240, 0.75 * innerHeight)]
    .map((length) => Math.floor(length * devicePixelRatio));

  function draw() {
    if (!shown) return;
    const scale = ZOOMS[zoom.selectedIndex];
    const size = [shown.sheets[0].width, shown.sheets[0].height];
    const view = room().map((length, axis) => Math.min(length, size[axis] * scale));
    [canvas.width, canvas.height] = view;
    canvas.style.width = `${view[0] / devicePixelRatio}px`;
    canvas.style.height = `${view[1] / devicePixelRatio}px`;
    centre = centre.map((at, axis) =>
      clamp(at, view[axis] / scale / 2, size[axis] - view[axis] / scale / 2));
    const [x, y] = centre.map((at, axis) => Math.round(view[axis] / 2 - at * scale));

    const context = canvas.getContext("2d");
    const cut = Math.round((split.value / 100) * view[0]);
    context.imageSmoothingEnabled = false;
    for (const [menu, start, end] of [[left, 0, cut], [right, cut, view[0]]]) {
      const { sheet, tag } = side(menu);
      context.save();
      context.beginPath();
      context.rect(start, 0, end - start, view[1]);
      context.clip();
      context.drawImage(sheet, x, y, size[0] * scale, size[1] * scale);
      context.restore();
      byId(`${menu.id}-tag`).textContent = tag;
    }
    divider.style.left = `${split.value}%`;
    split.style.width = canvas.style.width;
  }

  function describe(entry, { width, height }) {
    const whole = entry.size.join("×");
    const cropped = width < entry.size[0] || height < entry.size[1];
    const parts = [entry.note, cropped ? `the central ${width}×${height} of ${whole}` : whole];
    if (total > entries.length) parts.push(`this page holds ${entries.length} of ${total} images`);
    return parts.filter(Boolean).join(" · ");
  }

  /** Open the chosen image at its middle plane. */
  function open() {
    const { planes } = entries[image.selectedIndex];
    fillMenu(plane, planes, Math.floor(planes.length / 2));
    plane.parentElement.hidden = byId("plane-key").hidden = planes.length === 1;
    load();
  }

  async function load() {
    const [entry, at] = [entries[image.selectedIndex], plane.selectedIndex];
    const sheets = await Promise.all(entry.views.map((view) => decode(view.pictures[at])));
    const excess = entry.excess && (await decode(entry.excess[at]));
    // Another may have been chosen meanwhile.
    if (entry !== entries[image.selectedIndex] || at !== plane.selectedIndex) return;
    const { width, height } = sheets[0];
    if (width !== shown?.sheets[0].width || height !== shown?.sheets[0].height) {
      const fits = Math.min(room()[0] / width, room()[1] / height);
      zoom.selectedIndex = Math.max(0, ZOOMS.findLastIndex((scale) => scale <= fits));
      centre = [width / 2, height / 2];
    }
    shown = { entry, sheets, excess, removed: [], gain: entry === shown?.entry && shown.gain };
    byId("note").textContent = describe(entry, sheets[0]);
    canvas.dataset.image = entry.name;
    canvas.dataset.plane = entry.planes[at];
    draw();
  }

  function pan(...pixels) {
    centre = centre.map((at, axis) => at + pixels[axis] / ZOOMS[zoom.selectedIndex]);
  }

  function step(menu, by, wrap = true) {
    const next = menu.selectedIndex + by;
    menu.selectedIndex = wrap ? (next + menu.length) % menu.length : clamp(next, 0, menu.length - 1);
    menu.dispatchEvent(new Event("input"));
  }

  function onDrag(element, move) {
    element.addEventListener("pointerdown", (down) => {
      element.setPointerCapture(down.pointerId);
      let last = down;
      element.onpointermove = (event) => {
        move(event, last);
        last = event;
        draw();
      };
    });
    element.addEventListener("lostpointercapture", () => (element.onpointermove = null));
  }

  const KEYS = {
    ArrowLeft: () => pan(-PAN_STEP, 0),
    ArrowRight: () => pan(PAN_STEP, 0),
    ArrowUp: () => pan(0, -PAN_STEP),
    ArrowDown: () => pan(0, PAN_STEP),
    "+": () => step(zoom, 1, false),
    "=": () => step(zoom, 1, false),
    "-": () => step(zoom, -1, false),
    n: () => step(image, 1),
    p: () => step(image, -1),
    ",": () => step(plane, -1, false),
    ".": () => step(plane, 1, false),
    m: () => right.parentElement.hidden || step(right, 1),
    r: () => removed.click(),
  };
  document.addEventListener("keydown", (event) => {
    const action = KEYS[event.key];
    const modified = event.ctrlKey || event.metaKey || event.altKey;
    const ours = event.key.startsWith("Arrow") ? event.target === canvas : !event.target.options;
    if (!action || modified || !ours) return;
    event.preventDefault();
    action();
    draw();
  });
  onDrag(canvas, (now, last) =>
    pan(...["clientX", "clientY"].map((axis) => (last[axis] - now[axis]) * devicePixelRatio)));
  onDrag(divider, ({ clientX }) => {
    const box = canvas.getBoundingClientRect();
    split.value = (100 * (clientX - box.left)) / box.width;
  });
  for (const control of [left, right, zoom, removed, split]) control.addEventListener("input", draw);
  image.addEventListener("input", open);
  plane.addEventListener("input", load);
  addEventListener("resize", draw);

  const { views } = entries[0];
  const scores = views.map((view, index) => (index ? view.psnr ?? 0 : -Infinity));
  fillMenu(image, entries.map((entry) => entry.name), 0);
  fillMenu(left, views.map((view) => view.name), 0);
  fillMenu(right, views.map((view) => view.name), scores.indexOf(Math.max(...scores)));
  fillMenu(zoom, ZOOMS.map((scale) => `${scale}×`), 0);
  for (const choice of [left.parentElement, right.parentElement, byId("method-key")]) {
    choice.hidden = views.length === 2;
  }
  open();

  return {
    has: (name) => entries.some((entry) => entry.name === name),
    show(name) {
      image.selectedIndex = entries.findIndex((entry) => entry.name === name);
      byId("viewer").scrollIntoView();
      canvas.focus({ preventScroll: true });
      open();
    },
  };
})();
