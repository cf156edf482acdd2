// The chart and the table of PSNR per image. DATA.psnr is indexed by level, method and image.
"use strict";

(() => {
  const level = byId("level");
  const chart = byId("chart");
  const MARGIN = { left: 48, right: 16, top: 28, bottom: 44 };
  const LINE_HEIGHT = 15;

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  function shape(tag, attributes, text = "") {
    const made = document.createElementNS(chart.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.textContent = text;
    return chart.appendChild(made);
  }

  function* multiples(step, low, high) {
    for (let n = Math.ceil(low / step); n * step <= high; n++) yield n * step;
  }

  function extent(values, least) {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const slack = Math.max(least, 0.12 * (high - low));
    return [low - slack, high + slack];
  }

  function drawChart() {
    const points = DATA.methods.map((name, row) => {
      const scores = DATA.psnr[level.value][row];
      const psnr = scores.reduce((sum, value) => sum + value) / scores.length;
      return { name, psnr, time: Math.log10(DATA.seconds[level.value][row]) };
    }).slice(1).sort((a, b) => b.psnr - a.psnr); // The first row is the noisy input.
    const { width, height } = chart.getBoundingClientRect();
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const [early, late] = extent(points.map((point) => point.time), 0.35);
    const [low, high] = extent(points.map((point) => point.psnr), 0.1);
    const xOf = (time) => MARGIN.left + ((time - early) / (late - early)) * (right - MARGIN.left);
    const yOf = (psnr) => bottom - ((psnr - low) / (high - low)) * (bottom - MARGIN.top);

    chart.replaceChildren();
    const step = [0.1, 0.2, 0.5, 1, 2, 5, 10].find((size) => (high - low) / size <= 7) ?? 20;
    for (const psnr of multiples(step, low, high)) {
      const y = yOf(psnr);
      shape("line", { x1: MARGIN.left, x2: right, y1: y, y2: y });
      shape("text", { x: MARGIN.left - 8, y: y + 4, "text-anchor": "end" }, psnr.toFixed(1));
    }
    for (const decade of multiples(1, early - 1, late)) {
      for (const digit of width / (late - early) > 200 ? [1, 2, 5] : [1]) {
        const x = xOf(decade + Math.log10(digit));
        if (x < MARGIN.left || x > right) continue;
        shape("line", { x1: x, x2: x, y1: MARGIN.top, y2: bottom });
        shape("text", { x, y: bottom + 16, "text-anchor": "middle" }, Number(`${digit}e${decade}`));
      }
    }
    shape("text", { x: 0, y: 12 }, "PSNR (dB)");
    shape("text", { x: right, y: height - 6, "text-anchor": "end" }, "seconds per image");

    const taken = [];
    for (const { name, psnr, time } of points) {
      const [x, y] = [xOf(time), yOf(psnr)];
      const label = shape("text", { class: "name" }, name);
      const length = label.getComputedTextLength();
      const blocked = x + 14 + length > width || points.some((other) =>
        other.time > time && xOf(other.time) < x + 14 + length && Math.abs(yOf(other.psnr) - y) < 9);
      const start = blocked ? Math.max(0, x - 14 - length) : x + 14;
      // A label that would cover an earlier one moves down, and a line leads to its point.
      const above = taken.filter((other) => other.start < start + length && start < other.end);
      const at = Math.max(y, ...above.map((other) => other.at + LINE_HEIGHT));
      taken.push({ start, end: start + length, at });
      label.setAttribute("x", start);
      label.setAttribute("y", at + 4);
      shape("line", { class: "lead", x1: x, y1: y, x2: x + (start > x ? 12 : -12), y2: at });
      shape("circle", { cx: x, cy: y, r: 4.5 });
    }
  }

  function imageRow(name, image) {
    const scores = DATA.psnr[level.value].map((row) => row[image].toFixed(2));
    const best = Math.max(...scores).toFixed(2);
    const link = element("button", name);
    link.onclick = () => viewer.show(name, DATA.levels[level.value]);
    const cells = scores.map((text) => element("td", text === best ? element("b", text) : text));
    return element("tr", element("th", viewer.has(name) ? link : name), ...cells);
  }

  function update() {
    const body = element("tbody");
    DATA.images.forEach((name, image) => body.append(imageRow(name, image)));
    byId("per-image").tBodies[0].replaceWith(body);
    byId("level-name").textContent = DATA.levels[level.value];
    drawChart();
  }

  const titles = ["Image", ...DATA.methods].map((name) => element("th", name));
  byId("per-image").tHead.append(element("tr", ...titles));
  fillMenu(level, DATA.levels, Math.floor(DATA.levels.length / 2));
  level.closest(".controls").hidden = DATA.levels.length === 1;
  level.addEventListener("input", update);
  addEventListener("resize", drawChart);
  update();
})();
