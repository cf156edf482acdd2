"""HEIC comes back looking as it did. pillow-heif makes the files and shows them."""

import sys
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageCms
import pytest
from PIL.ExifTags import Base
from skimage.data import astronaut

from denoise import DenoiseError, io

heif = pytest.importorskip("pillow_heif")

PICTURE = astronaut()[60:188:2, 120:312:2]
ICC = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()
HDR = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}


def save(name, pixels, mode="RGB", **options):
    options = {"quality": 90, "enc_params": {"preset": "ultrafast"}, **options}
    heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), name, **options)


def shown(name):
    file = heif.open_heif(name, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    return np.asarray(file).astype(float), file.info


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_exif_and_profile_are_kept(run_apply, orientation):
    (exif := PIL.Image.Exif()).update({Base.Orientation: orientation, Base.Model: "Phone"})
    save("a.heic", PICTURE, exif=exif.tobytes(), icc_profile=ICC)
    run_apply("a.heic", "--strength", 0)
    run_apply("a.heic", "--strength", 0, "-o", "a.png")
    (before, was), (after, now) = shown("a.heic"), shown("a.denoised.heic")
    assert abs(after - before).mean() < 1.5
    assert (now["exif"], now["icc_profile"]) == (was["exif"], ICC)
    np.testing.assert_array_equal(PIL.Image.open("a.png"), before)


@pytest.mark.parametrize("depth", [10, 12])
def test_depth_and_colour_space_are_kept(run_apply, depth):
    clean = PICTURE * 2.0 ** (depth - 8)
    noisy = clean + np.random.default_rng(0).normal(0, 2 ** (depth - 4), clean.shape)
    pixels = noisy.clip(0, 2**depth - 1).astype("u2")
    save("a.HIF", pixels, f"RGB;{depth}", chroma=444, full_range_flag=1, **HDR)
    run_apply("a.HIF")
    after, info = shown("a.denoised.HIF")
    assert info["bit_depth"] == depth
    assert HDR.items() <= info["nclx_profile"].items()
    assert (after - clean).std() < 0.7 * (pixels - clean).std()


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_other_formats_can_be_written_as_heic_at_odd_sizes(tmp_path, mode):
    pixels = np.asarray(PIL.Image.fromarray(astronaut()).resize((531, 45)).convert(mode))
    io.write(tmp_path / "a.heic", io.Image(pixels, "YXS"[: pixels.ndim]))
    back = io.read(tmp_path / "a.heic").pixels
    assert back.shape == pixels.shape
    assert abs(back - pixels.astype(float)).mean() < 3  # with chroma at half size


def test_what_is_dropped_is_named(tmp_path):
    second = heif.from_pillow(PIL.Image.fromarray(PICTURE))[0]
    save(tmp_path / "a.heic", PICTURE, append_images=[second])
    assert io.read(tmp_path / "a.heic").notes == ("left out all images but the primary",)


def test_16_bits_a_cut_file_and_too_many_pixels_are_refused(tmp_path):
    path = tmp_path / "a.heic"
    with pytest.raises(DenoiseError, match="only 8, 10 or 12 bits"):
        io.write(path, io.Image(np.zeros((64, 64), "u2"), "YX"))
    save(path, PICTURE)
    with pytest.raises(DenoiseError, match="declares 6,144 pixels"):
        io.read(path, max_pixels=1000)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(DenoiseError, match="truncated"):
        io.read(path)


def test_without_the_extra_one_line_names_it(run_apply, monkeypatch):
    Path("a.heic").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic")
    monkeypatch.delitem(sys.modules, "denoise.io.formats.heic", raising=False)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    (line,) = run_apply("a.heic", status=1).err.splitlines()
    assert 'needs the extra "heic"' in line
