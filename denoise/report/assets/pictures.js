// From the values that packing.py codes to pictures that a canvas can draw.
"use strict";

const pictures = (() => {
  const WIDEST = 4; // in σ: where what was removed turns black or white

  /** Undo packing.py's `_coded`. Missing values are NaN. */
  async function decode({ offset, step, data }, [width, height, channels]) {
    const packed = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const values = new Float64Array(width * height * channels);
    const counts = new Array(channels).fill(0);
    for (let i = 0; i < values.length; i++) {
      let code = 0;
      for (let at = i, shift = 0; at < bytes.length; at += values.length, shift += 8) {
        code |= bytes[at] << shift;
      }
      const count = code && counts[i % channels] + (code % 2 ? (code - 1) / 2 : -code / 2);
      counts[i % channels] = count;
      values[i] = code ? offset + step * count : NaN;
    }
    return values;
  }

  /** Paint `grey(i)`, from 0 to 255, for each value. Where it is NaN the pixel is clear. */
  function paint([width, height, channels], grey) {
    const pixels = new ImageData(width, height);
    for (let pixel = 0; pixel < width * height; pixel++) {
      let level = 0;
      pixels.data[4 * pixel + 3] = 255;
      for (let colour = 0; colour < 3; colour++) {
        if (colour < channels) level = grey(pixel * channels + colour);
        pixels.data[4 * pixel + colour] = level;
        if (Number.isNaN(level)) pixels.data[4 * pixel + 3] = 0;
      }
    }
    const sheet = new OffscreenCanvas(width, height);
    sheet.getContext("2d").putImageData(pixels, 0, 0);
    return sheet;
  }

  /** An entry's pictures are in the page, or in a script beside it. */
  const load = (entry) => entry.pictures ?? new Promise((resolve, reject) => {
    const script = document.createElement("script");
    const folder = decodeURIComponent(entry.script.split("/")[0]);
    script.receive = resolve;
    script.onload = () => script.remove();
    script.onerror = () => reject(new Error(`Its pictures are missing: keep ${folder} beside this page.`));
    script.src = entry.script;
    document.head.append(script);
  });

  async function unpack({ shape, views, sigma: coded }) {
    const [sigma, ...values] = await Promise.all([coded, ...views].map((v) => decode(v, shape)));
    const inSigmas = (index, i) => {
      const difference = values[0][i] - values[index][i];
      return difference === 0 ? 0 : difference / sigma[i];
    };

    /** Where little was removed, a narrower range shows it. The last view sets it for all. */
    function reach() {
      let [power, count] = [0, 0];
      for (let i = 0; i < sigma.length; i++) {
        const removed = clamp(inSigmas(values.length - 1, i), -WIDEST, WIDEST);
        if (Number.isNaN(removed)) continue;
        power += removed * removed;
        count++;
      }
      return power && clamp(2 ** Math.ceil(Math.log2(3 * Math.sqrt(power / count))), 0.25, WIDEST);
    }

    return {
      reach: reach(), // 0 if nothing was removed
      view(index, { black, white, gamma }) {
        const [own, span] = [values[index], white - black || 1];
        const curve = gamma === 1 ? (share) => share : (share) => share ** (1 / gamma);
        return paint(shape, (i) => 255 * curve(clamp((own[i] - black) / span, 0, 1)));
      },
      removed(index) {
        return paint(shape, (i) => 128 + (128 * inSigmas(index, i)) / (this.reach || WIDEST));
      },
      noise: (high) =>
        paint(shape, (i) => (Number.isNaN(values[0][i]) ? NaN : (255 * sigma[i]) / (high || 1))),
    };
  }

  return { load, unpack };
})();
