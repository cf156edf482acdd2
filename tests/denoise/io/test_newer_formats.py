"""AVIF, JPEG XL, and the stills that only imageio's readers know."""

from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import ImageOps

from denoise import DenoiseError
from denoise.io import Image, read, write
from denoise.io.formats.jxl import libjxl

ICC = imagecodecs.cms_profile("adobergb")
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>'


def exif(orientation=1):
    tags = PIL.Image.Exif()
    tags.update({0x010F: "Maker", 0x0112: orientation})
    return tags.tobytes()


def ramps(samples=3, top=255, dtype="u1"):
    y, x = np.mgrid[0:1:24j, 0:1:32j]
    return (top * np.dstack([x, y, 0.3 + x * y / 2, 1 - x][:samples])).astype(dtype).squeeze()


@pytest.mark.parametrize("samples", [1, 3, 4])
def test_avif_keeps_its_profile_exif_and_orientation(run_apply, samples):
    picture = PIL.Image.fromarray(ramps(samples))
    picture.save("a.avif", icc_profile=ICC, exif=exif(6), xmp=XMP, quality=95)
    run_apply("a.avif", "--sigma", 0)
    with PIL.Image.open("a.avif") as before, PIL.Image.open("a.denoised.avif") as after:
        assert (after.info["icc_profile"], after.info["xmp"]) == (ICC, XMP)
        assert dict(after.getexif()) == {0x010F: "Maker", 0x0112: 6}
        shown = [np.array(ImageOps.exif_transpose(each), int) for each in (before, after)]
    assert np.abs(shown[0] - shown[1]).mean() < 1.5
    assert samples < 4 or np.array_equal(shown[0][..., 3], shown[1][..., 3])


@pytest.mark.parametrize("depth", [8, 10, 12])
@pytest.mark.parametrize("level", [90, 100])
def test_avif_keeps_its_depth_and_colour_space(run_apply, depth, level):
    pixels = ramps(4, 2**depth - 1, "u1" if depth == 8 else "u2")
    encoded = imagecodecs.avif_encode(pixels, level, bitspersample=depth, primaries=9, transfer=16)
    Path("a.avif").write_bytes(encoded)
    run_apply("a.avif", "--sigma", 0)
    after = Path("a.denoised.avif").read_bytes()
    assert b"pixi\0\0\0\0\3" + bytes([depth] * 3) in after
    assert b"nclx\0\x09\0\x10" in after
    error = imagecodecs.avif_decode(after).astype(int) - imagecodecs.avif_decode(encoded)
    assert np.abs(error).mean() <= (0 if level == 100 else 2**depth / 150)
    assert not error[..., 3].any()


def test_an_animated_avif_keeps_its_frames_and_timing(run_apply):
    first, second = PIL.Image.fromarray(ramps()), PIL.Image.fromarray(ramps()[::-1])
    first.save("a.avif", save_all=True, append_images=[second], duration=[40, 70])
    run_apply("a.avif", "--sigma", 0)
    with PIL.Image.open("a.denoised.avif") as after:
        after.seek(1)
        assert np.abs(np.array(after, int) - np.array(second)).mean() < 4
        assert after.info["duration"] == 70


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize(("dtype", "bits"), [("u1", 8), ("u2", 10), ("u2", 16), ("f4", None)])
def test_lossless_jpeg_xl_stays_lossless_at_its_depth(run_apply, samples, dtype, bits):
    pixels = ramps(samples, 2**bits - 1 if bits else 1.5, dtype)
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, bitspersample=bits))
    run_apply("a.jxl", "--sigma", 0)
    after = imagecodecs.jpegxl_decode(Path("a.denoised.jxl").read_bytes())
    assert_array_equal(after, pixels, strict=True)
    assert read("a.denoised.jxl").maximum == (1023 if bits == 10 else None)


def test_a_repacked_jpeg_keeps_its_profile_exif_and_orientation(run_apply):
    PIL.Image.fromarray(ramps()).save("a.jpg", icc_profile=ICC, exif=exif(6), xmp=XMP, quality=98)
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg(Path("a.jpg").read_bytes()))
    run_apply("a.jxl", "--sigma", 0)
    assert imagecodecs.jpegxl_decode(Path("a.denoised.jxl").read_bytes()).shape == (32, 24, 3)
    run_apply("a.denoised.jxl", "--sigma", 0, "-o", "b.png")
    with PIL.Image.open("b.png") as after, PIL.Image.open("a.jpg") as before:
        assert np.abs(np.array(after, int) - np.array(ImageOps.exif_transpose(before))).mean() < 2
        assert after.getexif()[0x010F] == "Maker"
        assert after.info["icc_profile"] == read("a.jxl").metadata.icc
    assert read("a.denoised.jxl").metadata.xmp == XMP


@pytest.mark.parametrize("samples", [1, 3, 4])
@pytest.mark.parametrize("lossless", [True, False])
def test_jpeg_xl_gives_pixels_in_the_space_of_its_profile(tmp_path, lossless, samples):
    # This curve has no code, so it stays a profile.
    curve = np.linspace(0, 1, 64, dtype="f4") ** 1.3
    space = {"primaries": (0.7, 0.3, 1, 0.2, 0.7, 1, 0.1, 0.05, 1)} if samples > 1 else {}
    icc = imagecodecs.cms_profile(
        "rgb" if space else "gray", whitepoint=(0.31, 0.33, 1), transferfunction=curve, **space
    )
    info = libjxl.new_info()
    info.width, info.height, info.original_profile = 32, 24, lossless
    info.colours, info.extras, info.alpha_bits = min(samples, 3), samples // 4, 8 * (samples // 4)
    picture = libjxl.Picture(np.atleast_3d(ramps(samples)), info, icc, None)
    (tmp_path / "a.jxl").write_bytes(libjxl.encode(picture, 0 if lossless else 0.3))
    write(tmp_path / "b.jxl", read(tmp_path / "a.jxl"))
    image = read(tmp_path / "b.jxl")
    assert image.metadata.icc == icc
    assert np.abs(image.pixels - ramps(samples).astype(int)).mean() <= (0 if lossless else 2)


@pytest.mark.parametrize("name", ["a.avif", "a.jxl"])
def test_they_keep_to_the_limit_and_are_refused_if_cut(tmp_path, random_pixels, name):
    write(path := tmp_path / name, Image(random_pixels((30, 30, 3)), "YXS"))
    with pytest.raises(DenoiseError, match="900 pixels"):
        read(path, max_pixels=899)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(DenoiseError, match="truncated"):
        read(path)


@pytest.mark.parametrize("suffix", ["tga", "pcx", "qoi", "sgi", "jp2", "dds"])
def test_another_still_comes_back_as_tiff_with_a_note(run_apply, random_pixels, suffix):
    pixels = random_pixels((9, 8, 3), "u2" if suffix == "jp2" else "u1")
    if suffix == "jp2":
        Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(pixels))
    else:
        PIL.Image.fromarray(pixels).save(f"a.{suffix}")
    assert "left out of the TIFF" in run_apply(f"a.{suffix}", "--sigma", 0).err
    assert_array_equal(tifffile.imread("a.denoised.tif"), pixels, strict=True)
