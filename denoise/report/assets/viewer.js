// The before/after viewer: its menus and keys choose what the stage shows.
"use strict";

const viewer = (() => {
  const { entries, total } = DATA.gallery;
  if (!entries.length) {
    byId("viewer").replaceChildren("There are no pictures to show.");
    return { has: () => false };
  }
  const PAN_STEP = 64;
  const CUSTOM = "custom";
  const [canvas, image, channel, region, left, right, removed, noise, range] =
    ["canvas", "image", "channel", "region", "left", "right", "removed", "noise", "range"].map(byId);
  const LEVELS = ["black", "white", "gamma"];
  const stage = makeStage();

  let held = null; // the chosen entry's pictures
  let crop = null; // those on screen, decoded
  let turn = 0; // counts requests, so that a slow one cannot undo a later one
  const levels = new Map(); // how each channel is shown, by its image and its number

  const axisMenus = () => [...byId("axes").querySelectorAll("select")];
  const chosenText = (menu) => menu.selectedOptions[0]?.text;
  const short = (number) => Number(number.toPrecision(3));

  /** Fill a menu, keep its choice if that is still on offer, and hide it if there is no other. */
  function refill(menu, labels, usual = 0, ...others) {
    const kept = labels.indexOf(chosenText(menu));
    fillMenu(menu, labels, kept < 0 ? usual : kept);
    for (const part of [menu.parentElement, ...others]) part.hidden = labels.length < 2;
  }

  function refillAxes() {
    const before = new Map(axisMenus().map((menu) => [menu.name, menu.parentElement]));
    byId("axes").replaceChildren(...held.axes.map(({ name, length, positions }) => {
      const label = before.get(name) ?? document.createElement("label");
      if (!before.has(name)) {
        label.append(name, Object.assign(document.createElement("select"), { name, oninput: load }));
      }
      const labels = positions.map((at) => `${at + 1} of ${length}`);
      refill(label.lastChild, labels, Math.floor(labels.length / 2));
      return label;
    }));
    byId("plane-key").hidden = !held.axes.length;
  }

  /** Run a slow step, and then `finish` unless something else has been chosen meanwhile. */
  async function whenReady(pending, finish) {
    const own = ++turn;
    canvas.setAttribute("aria-busy", "true");
    try {
      const result = await pending;
      if (own === turn) finish(result);
    } catch (error) {
      if (own !== turn) return;
      byId("warning").textContent = error.message;
      byId("viewer").classList.add("empty");
    }
  }

  function open() {
    held = null;
    whenReady(pictures.load(entries[image.selectedIndex]), (loaded) => {
      held = loaded;
      const { views } = held.channels[0].planes[0][0];
      const names = views.map((view) => view.name);
      const scores = names.map((name, index) => (index ? held.channels[0].psnr[name] ?? 0 : -Infinity));
      const usual = DATA.levels ? Math.floor(held.channels.length / 2) : 0;
      refill(channel, held.channels.map(({ name }) => name), usual, byId("channel-key"));
      refill(region, held.regions.map(({ name }) => name), 0, byId("region-key"));
      refill(left, names);
      refill(right, names, scores.indexOf(Math.max(...scores)));
      for (const choice of [left.parentElement, right.parentElement, byId("method-key")]) {
        choice.hidden = names.length === 2;
      }
      refillAxes();
      load();
    });
  }

  function load() {
    if (!held) return;
    const plane = axisMenus().reduce((sum, menu) => sum * menu.length + menu.selectedIndex, 0);
    const packed = held.channels[channel.selectedIndex].planes[plane][region.selectedIndex];
    crop = null;
    whenReady(pictures.unpack(packed), (unpacked) => {
      crop = unpacked;
      showLevels();
      describe();
      draw();
      canvas.dataset.image = entries[image.selectedIndex].name;
      canvas.setAttribute("aria-busy", "false");
    });
  }

  function ownLevels() {
    const key = `${image.selectedIndex} ${channel.selectedIndex}`;
    const { ranges, range: name, gamma } = held.channels[channel.selectedIndex];
    if (!levels.has(key)) levels.set(key, { name, black: ranges[name][0], white: ranges[name][1], gamma });
    return levels.get(key);
  }

  function showLevels() {
    const own = ownLevels();
    const names = [...Object.keys(held.channels[channel.selectedIndex].ranges), CUSTOM];
    fillMenu(range, names, names.indexOf(own.name));
    const digits = clamp(2 - Math.floor(Math.log10(Math.abs(own.white - own.black) || 1)), 0, 100);
    for (const end of ["black", "white"]) byId(end).value = Number(own[end].toFixed(digits));
    byId("gamma").value = own.gamma;
  }

  function describe() {
    const { note, warning } = entries[image.selectedIndex];
    const { name, box, step } = held.regions[region.selectedIndex];
    const whole = held.size.join("×");
    const part = { whole, overview: `one pixel in ${step} each way of ${whole}` }[name] ??
      `${box[2]}×${box[3]} from (${box[0]}, ${box[1]}) of ${whole}`;
    const leftOut = held.axes
      .filter(({ positions, length }) => positions.length < length)
      .map((axis) => `${axis.length - axis.positions.length} of ${axis.length} along ${axis.name}`)
      .concat(held.leftOut);
    if (total > entries.length) leftOut.push(`${total - entries.length} of ${total} images`);
    const parts = [note, part, leftOut.length && `left out of this page: ${leftOut.join(", ")}`];
    byId("note").textContent = parts.filter(Boolean).join(" · ");
    byId("warning").textContent = warning;
    byId("viewer").classList.remove("empty");

    stage.outline(name !== "overview" ? [] : held.regions.slice(1).map((other, index) => ({
      box: other.box.map((length, k) => length / held.size[k % 2]),
      title: other.name,
      onclick: () => choose(region, index + 1),
    })));
  }

  /** The picture for one side of the divider, and its label. */
  function side(menu) {
    const { psnr, highSigma } = held.channels[channel.selectedIndex];
    const [index, name] = [menu.selectedIndex, chosenText(menu)];
    if (noise.checked && menu === right) {
      return [crop.noise(highSigma), `σ, from 0 (black) to ${short(highSigma)} (white)`];
    }
    if (removed.checked && index > 0) {
      const tag = crop.reach ? `noisy − ${name}, ±${crop.reach}σ` : "nothing was removed";
      return [crop.removed(index), tag];
    }
    const score = psnr[name] ? `, ${psnr[name].toFixed(2)} dB` : "";
    return [crop.view(index, ownLevels()), name + score];
  }

  function draw() {
    if (!held || !crop) return;
    const [[first, firstTag], [second, secondTag]] = [left, right].map(side);
    [byId("left-tag").textContent, byId("right-tag").textContent] = [firstTag, secondTag];
    byId("gamma-value").textContent = ownLevels().gamma;
    stage.show(first, second, held.regions[region.selectedIndex].step > 1);
  }

  function choose(menu, index) {
    menu.selectedIndex = index;
    menu.dispatchEvent(new Event("input"));
  }

  const next = (menu, by = 1) => choose(menu, (menu.selectedIndex + by + menu.length) % menu.length);
  const further = (menu, by) => menu && choose(menu, clamp(menu.selectedIndex + by, 0, menu.length - 1));

  const KEYS = {
    ArrowLeft: () => stage.pan(-PAN_STEP, 0),
    ArrowRight: () => stage.pan(PAN_STEP, 0),
    ArrowUp: () => stage.pan(0, -PAN_STEP),
    ArrowDown: () => stage.pan(0, PAN_STEP),
    "+": () => further(byId("zoom"), 1),
    "=": () => further(byId("zoom"), 1),
    "-": () => further(byId("zoom"), -1),
    n: () => next(image),
    p: () => next(image, -1),
    c: () => next(channel),
    o: () => next(region),
    ",": () => further(axisMenus().at(-1), -1),
    ".": () => further(axisMenus().at(-1), 1),
    m: () => right.parentElement.hidden || next(right),
    r: () => removed.click(),
    s: () => noise.click(),
  };
  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    const modified = event.ctrlKey || event.metaKey || event.altKey;
    // Menus and sliders keep their arrows, and a number its signs.
    const isTheirs = key.startsWith("Arrow") ? target !== canvas : target.type === "number" && /\W/.test(key);
    if (!KEYS[key] || modified || isTheirs) return;
    event.preventDefault();
    KEYS[key]();
  });

  image.addEventListener("input", open);
  for (const menu of [channel, region]) menu.addEventListener("input", load);
  for (const menu of [left, right]) menu.addEventListener("input", draw);
  for (const [box, other] of [[removed, noise], [noise, removed]]) {
    box.addEventListener("input", () => {
      other.checked = false;
      draw();
    });
  }
  range.addEventListener("input", () => {
    const name = chosenText(range);
    if (!held || name === CUSTOM) return;
    const [black, white] = held.channels[channel.selectedIndex].ranges[name];
    Object.assign(ownLevels(), { name, black, white });
    showLevels();
    draw();
  });
  for (const level of LEVELS) {
    byId(level).addEventListener("input", ({ target }) => {
      if (!held || Number.isNaN(target.valueAsNumber)) return;
      ownLevels()[level] = target.valueAsNumber;
      if (level !== "gamma") [ownLevels().name, range.selectedIndex] = [CUSTOM, range.length - 1];
      draw();
    });
  }

  if (DATA.levels) {
    [byId("channel-title").textContent, byId("channel-word").textContent] = ["Noise", "noise level"];
  }
  fillMenu(image, entries.map((entry) => entry.name), 0);
  open();

  return {
    has: (name) => entries.some((entry) => entry.name === name),
    /** Go to an image, and in a comparison to one of its noise levels. */
    show(name, level) {
      if (level) fillMenu(channel, [level], 0);
      byId("viewer").scrollIntoView();
      canvas.focus({ preventScroll: true });
      choose(image, entries.findIndex((entry) => entry.name === name));
    },
  };
})();
