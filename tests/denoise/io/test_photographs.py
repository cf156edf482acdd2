"""The formats that people look at: what a viewer shows must not change."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ImageCms, ImageOps, ImageSequence, JpegImagePlugin
from PIL.ExifTags import GPS, IFD, Base

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">five stars</x:xmpmeta>'


def shown(path, mode=None):
    with Path(path).open("rb") as file, PIL.Image.open(file) as picture:
        return np.array(ImageOps.exif_transpose(picture).convert(mode), int)


@pytest.fixture
def smooth():
    y, x = np.mgrid[:24, :40]
    return PIL.Image.fromarray(np.dstack([40 + 4 * x, 30 + 6 * y, 200 - 2 * x - y]).astype("u1"))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("names", ["a.jpg b.jpg", "a.jpg b.png", "a.jpg b.bmp", "a.tif b.png"])
def test_a_viewer_shows_the_same_way_up(run_apply, smooth, orientation, names):
    source, target = names.split()
    exif = PIL.Image.Exif()
    exif[Base.Orientation] = orientation
    smooth.save(source, exif=exif)
    run_apply(source, "--sigma", 0, "-o", target)
    assert_allclose(shown(target), shown(source), atol=5)
    with PIL.Image.open(target) as result:  # even a viewer that heeds the tag only in JPEG
        assert result.getexif().get(Base.Orientation, 1) == (orientation if "jpg" in target else 1)


@pytest.mark.parametrize("second", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("first", ["jpg", "png", "tif", "webp"])
def test_metadata_goes_from_any_format_to_any_other(run_apply, smooth, first, second):
    exif = PIL.Image.Exif()
    exif.update({Base.Make: "Zenit", IFD.Exif: {Base.ISOSpeedRatings: 6400}})
    exif[IFD.GPSInfo] = {GPS.GPSAltitude: 12.5}
    smooth.save("a.jpg", exif=exif, icc_profile=PROFILE, xmp=XMP, dpi=(300, 150))
    run_apply("a.jpg", "--sigma", 0, "-o", f"b.{first}")
    run_apply(f"b.{first}", "--sigma", 0, "-o", f"c.{second}")
    with PIL.Image.open(f"c.{second}") as result:
        assert (result.info["icc_profile"], result.info["xmp"]) == (PROFILE, XMP)
        assert result.getexif()[Base.Make] == "Zenit"
        assert result.getexif().get_ifd(IFD.Exif)[Base.ISOSpeedRatings] == 6400
        assert result.getexif().get_ifd(IFD.GPSInfo)[GPS.GPSAltitude] == 12.5
        if "webp" not in (first, second):
            assert tuple(map(float, result.info["dpi"])) == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("target", ["b.jpg", "b.tif"])
def test_cmyk_keeps_its_colours_and_its_black_is_denoised(run_apply, noisy_ramp, target):
    noisy, clean = noisy_ramp((24, 32, 4))
    PIL.Image.frombytes("CMYK", (32, 24), noisy.tobytes()).save("a.jpg", quality=100)
    run_apply("a.jpg", "--sigma", 10, "-o", target)
    assert (np.sqrt(np.mean((shown(target, "CMYK") - clean) ** 2, axis=(0, 1))) < 5).all()


@pytest.mark.parametrize(("xmp", "lost"), [(XMP, "MPO"), (b"<x hdrgm:Version='1.0'/>", "gain map")])
def test_only_the_primary_image_is_taken(run_apply, smooth, xmp, lost):
    smooth.save("a.jpg", "MPO", save_all=True, append_images=[smooth.rotate(180)], xmp=xmp)
    assert lost in run_apply("a.jpg", "--sigma", 0).err
    assert_allclose(shown("a.denoised.jpg"), shown("a.jpg"), atol=5)
    assert b"hdrgm" not in Path("a.denoised.jpg").read_bytes()


def test_jpeg_is_written_finely_with_full_chroma_and_its_captions(run_apply, smooth):
    caption = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x08\x1c\x02\x78\0\x03Hi!"
    segment = b"\xff\xed" + (len(caption) + 2).to_bytes(2) + caption
    smooth.save("a.jpg", quality=60, comment="by me", extra=segment)
    smooth.save("95.jpg", quality=95)
    run_apply("a.jpg", "--sigma", 0)
    with PIL.Image.open("a.denoised.jpg") as result, PIL.Image.open("95.jpg") as reference:
        assert JpegImagePlugin.get_sampling(result) == 0
        for table in (0, 1):
            assert np.less_equal(result.quantization[table], reference.quantization[table]).all()
        assert (result.info["comment"], result.app["APP13"]) == (b"by me", caption)


@pytest.mark.parametrize("lossless", [False, True])
def test_webp_is_written_losslessly(run_apply, random_pixels, lossless):
    pixels = random_pixels((24, 32, 4))
    pixels[:4, :, 3] = 0
    PIL.Image.fromarray(pixels).save("a.webp", lossless=lossless, exact=True)
    run_apply("a.webp", "--sigma", 0)
    assert_array_equal(shown("a.denoised.webp"), shown("a.webp"))


def test_bmp_keeps_alpha(run_apply, random_pixels):
    PIL.Image.fromarray(random_pixels((9, 11, 4))).save("a.png")
    run_apply("a.png", "--sigma", 0, "-o", "a.bmp")
    run_apply("a.bmp", "--sigma", 0)
    assert_array_equal(shown("a.denoised.bmp"), shown("a.png"))


@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("suffix", ["png", "gif", "tif", "bmp"])
def test_colours_are_denoised_and_not_palette_indices(run_apply, noisy_ramp, suffix, grey):
    noisy, clean = noisy_ramp()
    shuffled = np.random.default_rng(0).permutation(256)
    picture = PIL.Image.fromarray(np.argsort(shuffled)[noisy].astype("u1"))
    picture.putpalette(np.outer(shuffled, [1, 1, grey]).astype("u1").tobytes())
    picture.save(f"a.{suffix}")
    result = run_apply(f"a.{suffix}", "--sigma", 10 if grey else 15)
    assert "palette expanded to" in result.err
    assert ("grey." if grey else "RGB.") in result.err
    assert np.std(shown(f"a.denoised.{suffix}", "RGB")[..., 0] - clean) < 6


@pytest.mark.parametrize("transparent", [False, True])
@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_an_animation_keeps_its_frames_and_timing(run_apply, random_pixels, suffix, transparent):
    colours = random_pixels((200, 4))
    colours[:, 3] = 255
    colours[0] *= not transparent
    frames = [PIL.Image.fromarray(colours[random_pixels((9, 11), seed=i) % 200]) for i in range(3)]
    options = {"duration": [100, 200, 300], "loop": 4, "lossless": True}
    if suffix == "gif":
        options["disposal"] = 2
    frames[0].save(f"a.{suffix}", save_all=True, append_images=frames[1:], **options)
    run_apply(f"a.{suffix}", "--sigma", 0)

    def played(path):
        with PIL.Image.open(path) as picture:
            return [
                (frame.convert("RGBA").convert("RGBa").tobytes(), frame.info["duration"])
                for frame in ImageSequence.Iterator(picture)
            ], picture.info["loop"]

    assert played(f"a.denoised.{suffix}") == played(f"a.{suffix}")
    run_apply(f"a.{suffix}", "--sigma", 0, "-o", "a.tif")
    assert len(tifffile.imread("a.tif")) == 3


@pytest.mark.parametrize("target", ["b.tif", "b.png"])
def test_a_bigtiffs_exif_is_kept(run_apply, smooth, target):
    exif = PIL.Image.Exif()
    exif[IFD.Exif] = {Base.ISOSpeedRatings: 6400}
    smooth.save("a.tif", exif=exif.tobytes(), big_tiff=True)
    run_apply("a.tif", "--sigma", 0, "-o", target)
    with PIL.Image.open(target) as result:
        assert result.getexif().get_ifd(IFD.Exif)[Base.ISOSpeedRatings] == 6400
