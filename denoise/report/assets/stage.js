// Two pictures either side of a divider. It draws in device pixels, so zoom is exact on any screen.
"use strict";

function makeStage() {
  const ZOOMS = [0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16];
  const [canvas, zoom, split, divider, outlines] =
    ["canvas", "zoom", "split", "divider", "outlines"].map(byId);

  let sheets = null; // the left picture and the right
  let centre = [0, 0]; // the picture's point at the middle of the canvas
  let isZoomChosen = false; // Until the reader chooses, each picture is made to fit.

  /** The most device pixels that the canvas may take. */
  const room = () => [byId("viewer").clientWidth, Math.max(240, 0.75 * innerHeight)]
    .map((length) => Math.floor(length * devicePixelRatio));

  function draw() {
    if (!sheets) return;
    const scale = ZOOMS[zoom.selectedIndex];
    const size = [sheets[0].width, sheets[0].height];
    const view = room().map((length, axis) => Math.min(length, Math.ceil(size[axis] * scale)));
    [canvas.width, canvas.height] = view;
    canvas.style.width = `${view[0] / devicePixelRatio}px`;
    canvas.style.height = `${view[1] / devicePixelRatio}px`;
    centre = centre.map((at, axis) =>
      clamp(at, view[axis] / scale / 2, size[axis] - view[axis] / scale / 2));
    const [x, y] = centre.map((at, axis) => Math.round(view[axis] / 2 - at * scale));

    const context = canvas.getContext("2d");
    const cuts = [0, Math.round((split.value / 100) * view[0]), view[0]];
    context.imageSmoothingEnabled = false;
    sheets.forEach((sheet, side) => {
      context.save();
      context.beginPath();
      context.rect(cuts[side], 0, cuts[side + 1] - cuts[side], view[1]);
      context.clip();
      context.drawImage(sheet, x, y, size[0] * scale, size[1] * scale);
      context.restore();
    });
    place(outlines, [x, y, size[0] * scale, size[1] * scale], (n) => `${n / devicePixelRatio}px`);
    divider.style.left = `${split.value}%`;
    byId("viewer").style.setProperty("--picture-width", canvas.style.width);
  }

  function place(element, box, inUnits) {
    const [left, top, width, height] = box.map(inUnits);
    Object.assign(element.style, { left, top, width, height });
  }

  /** Only an overview is shrunk to fit: the rest is there to show single pixels. */
  function show(left, right, mayShrink) {
    const { width, height } = left;
    if (width !== sheets?.[0].width || height !== sheets?.[0].height) centre = [width / 2, height / 2];
    const fits = Math.min(room()[0] / width, room()[1] / height);
    const limit = mayShrink ? fits : Math.max(fits, 1);
    if (!isZoomChosen) zoom.selectedIndex = Math.max(0, ZOOMS.findLastIndex((z) => z <= limit));
    sheets = [left, right];
    draw();
  }

  /** Mark boxes, given in shares of the picture, each with a button. */
  function outline(marks) {
    outlines.replaceChildren(...marks.map(({ box, title, onclick }) => {
      const mark = document.createElement("div");
      mark.append(Object.assign(document.createElement("button"), { textContent: title, onclick }));
      place(mark, box, (share) => `${100 * share}%`);
      return mark;
    }));
  }

  function pan(...pixels) {
    centre = centre.map((at, axis) => at + pixels[axis] / ZOOMS[zoom.selectedIndex]);
    draw();
  }

  function onDrag(element, move) {
    element.addEventListener("pointerdown", (down) => {
      element.setPointerCapture(down.pointerId);
      let last = down;
      element.onpointermove = (event) => {
        move(event, last);
        last = event;
      };
    });
    element.addEventListener("lostpointercapture", () => (element.onpointermove = null));
  }

  onDrag(canvas, (now, last) =>
    pan(...["clientX", "clientY"].map((axis) => (last[axis] - now[axis]) * devicePixelRatio)));
  onDrag(divider, ({ clientX }) => {
    const box = canvas.getBoundingClientRect();
    split.value = (100 * (clientX - box.left)) / box.width;
    draw();
  });
  zoom.addEventListener("input", () => (isZoomChosen = true));
  for (const control of [zoom, split]) control.addEventListener("input", draw);
  addEventListener("resize", draw);
  fillMenu(zoom, ZOOMS.map((scale) => `${scale}×`), ZOOMS.indexOf(1));

  return { show, outline, pan };
}
