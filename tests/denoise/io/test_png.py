from pathlib import Path

import numpy as np
import PIL.Image
import png
import pytest
from PIL.PngImagePlugin import PngInfo


def save(path, pixels, **options):
    height, width = pixels.shape[:2]
    with Path(path).open("wb") as file:
        png.Writer(width, height, **options).write(file, pixels.reshape(height, -1).tolist())


def load(path):
    width, height, rows, info = png.Reader(bytes=Path(path).read_bytes()).asDirect()
    return np.array(list(rows)).reshape(height, width, -1), info


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_sixteen_bits_go_in_and_come_out(run_apply, random_pixels, samples, interlace, caplog):
    pixels = random_pixels((9, 11, samples), "u2")
    layout = {"greyscale": samples < 3, "alpha": samples % 2 == 0, "interlace": interlace}
    save("a.png", pixels, bitdepth=16, **layout)
    run_apply("a.png", "--sigma", 0)
    result, info = load("a.denoised.png")
    assert info["bitdepth"] == 16
    np.testing.assert_array_equal(result, pixels)


@pytest.mark.parametrize("samples", [2, 4])
def test_alpha_is_untouched_while_the_colour_is_denoised(run_apply, noisy_ramp, samples):
    noisy, clean = noisy_ramp((24, 32, samples))
    save("a.png", noisy, greyscale=samples == 2, alpha=True)
    run_apply("a.png", "--sigma", 10)
    result, _ = load("a.denoised.png")
    np.testing.assert_array_equal(result[..., -1], noisy[..., -1])
    assert np.std((result - clean)[..., :-1]) < 5


def test_a_transparent_colour_becomes_alpha(run_apply, noisy_ramp):
    noisy, _ = noisy_ramp()
    save("a.png", noisy, greyscale=True, transparent=120)
    assert "alpha" in run_apply("a.png", "--sigma", 10).err
    assert (noisy == 120).any()
    np.testing.assert_array_equal(load("a.denoised.png")[0][..., 1], 255 * (noisy != 120))


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_low_depths_are_expanded_with_a_note(run_apply, random_pixels, bits):
    levels = random_pixels((7, 9)) % 2**bits
    save("a.png", levels, greyscale=True, bitdepth=bits)
    assert f"{bits}-bit pixels expanded" in run_apply("a.png", "--sigma", 0).err
    np.testing.assert_array_equal(
        load("a.denoised.png")[0][..., 0], levels * (255 // (2**bits - 1))
    )


def test_a_palette_keeps_its_transparency(run_apply, random_pixels):
    palette, indices = random_pixels((16, 4)), random_pixels((7, 9)) % 16
    save("a.png", indices, palette=[tuple(entry) for entry in palette.tolist()])
    run_apply("a.png", "--sigma", 0)
    np.testing.assert_array_equal(load("a.denoised.png")[0], palette[indices])


def test_gamma_and_text_are_kept_and_their_loss_is_told(run_apply, random_pixels):
    chunks = PngInfo()
    chunks.add(b"gAMA", (35000).to_bytes(4))
    chunks.add_itxt("Title", "Žluťoučký")
    PIL.Image.fromarray(random_pixels((7, 9))).save("a.png", pnginfo=chunks)
    run_apply("a.png", "--sigma", 0)
    with PIL.Image.open("a.denoised.png") as result:
        assert result.info.pop("History").startswith("Denoised")
        assert result.info == {"gamma": 0.35, "Title": "Žluťoučký"}
    assert "left out of the BMP: gamma" in run_apply("a.png", "--sigma", 0, "-o", "a.bmp").err
