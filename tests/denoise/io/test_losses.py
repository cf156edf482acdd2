"""Everyday formats: what a file holds comes back, or its loss is told."""

import struct
import zlib
from io import BytesIO
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import png
import pytest
from numpy.testing import assert_array_equal
from PIL import ImageSequence
from PIL.PngImagePlugin import PngInfo

from denoise.io import Image, read, write

VIDEO = b"\0\0\0\x18ftypmp42" + b"\xff\xd9 frames" * 50
EXTENDED = b"http://ns.adobe.com/xmp/extension/\0" + b"0" * 32 + b"\0\0\0\5\0\0\0\0depth"
MOTION_XMP = (
    b'<x:xmpmeta><rdf:Description xmp:Rating="5" GCamera:MotionPhoto="1" '
    b'GCamera:MicroVideoOffset="462" xmpNote:HasExtendedXMP="0">'
    b'<Container:Directory><Container:Item Item:Length="462"/></Container:Directory>'
    b"</rdf:Description></x:xmpmeta>"
)


def segment(marker, body):
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


@pytest.fixture
def picture(random_pixels):
    return PIL.Image.fromarray(random_pixels((24, 32, 3)))


@pytest.mark.parametrize("progressive", [False, True])
def test_a_motion_photo_keeps_its_video_or_nothing_points_to_it(run_apply, picture, progressive):
    extra = segment(0xE1, EXTENDED)
    picture.save(still := BytesIO(), "JPEG", xmp=MOTION_XMP, extra=extra, progressive=progressive)
    Path("a.jpg").write_bytes(still.getvalue() + VIDEO)
    assert run_apply("a.jpg", "--sigma", 0).err == ""
    content = Path("a.denoised.jpg").read_bytes()
    assert content.endswith(b"\xff\xd9" + VIDEO)
    assert (content.count(extra), content.count(MOTION_XMP)) == (1, 1)

    assert "PNG: extended XMP, video" in run_apply("a.jpg", "--sigma", 0, "-o", "a.png").err
    with PIL.Image.open("a.png") as result:
        plain = b'<x:xmpmeta><rdf:Description xmp:Rating="5"></rdf:Description></x:xmpmeta>'
        assert result.info["xmp"] == plain


def test_a_cameras_own_segments_stay_and_a_signature_goes(run_apply, picture):
    own, signed = segment(0xE4, b"thermal"), segment(0xEB, b"JP jumb c2pa")
    picture.save("a.jpg", extra=own + signed)
    assert "content credentials" in run_apply("a.jpg", "--sigma", 0).err
    content = Path("a.denoised.jpg").read_bytes()
    assert own in content
    assert signed not in content


def test_exif_in_several_segments_is_kept(run_apply, picture):
    exif = PIL.Image.Exif()
    exif[270] = "x" * 70_000
    block = exif.tobytes()[6:]
    parts = [segment(0xE1, b"Exif\0\0" + part) for part in (block[:60_000], block[60_000:])]
    picture.save("a.jpg", extra=b"".join(parts))
    run_apply("a.jpg", "--sigma", 0)
    with PIL.Image.open("a.denoised.jpg") as result:
        assert result.getexif()[270] == "x" * 70_000


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
def test_frames_that_become_alike_stay_apart(run_apply, suffix, alpha):
    stack = np.full((3, 24, 32, 3 + alpha), 255, "u1")
    stack[..., :3] = np.reshape([30, 120, 120], (3, 1, 1, 1))
    stack[2, 5, 5, :3] = 200
    stack[:, 0, 0, 3:] = 0
    first, *rest = map(PIL.Image.fromarray, stack)
    options = {"duration": [100, 200, 300], "loop": 2, "lossless": True}
    first.save(f"a.{suffix}", save_all=True, append_images=rest, **options)
    image = read(f"a.{suffix}")
    image.pixels[2] = image.pixels[1]
    write(f"b.{suffix}", image)
    run_apply(f"b.{suffix}", "--sigma", 0)
    with PIL.Image.open(f"b.denoised.{suffix}") as result:
        played = [
            (frame.convert("RGBA").getpixel((5, 5)), frame.info["duration"])
            for frame in ImageSequence.Iterator(result)
        ]
        assert played == [((v, v, v, 255), ms) for v, ms in [(30, 100), (120, 200), (120, 300)]]
        assert result.info["loop"] == 2


def test_an_image_for_old_viewers_stays_outside_the_animation(run_apply, random_pixels):
    first, *rest = map(PIL.Image.fromarray, random_pixels((3, 9, 11)))
    first.save("a.png", save_all=True, append_images=rest, default_image=True, duration=[50, 70])
    run_apply("a.png", "--sigma", 0)
    with PIL.Image.open("a.denoised.png") as result:
        assert result.info["default_image"]
        played = [(np.array(f), f.info.get("duration")) for f in ImageSequence.Iterator(result)]
    assert_array_equal([pixels for pixels, _ in played], random_pixels((3, 9, 11)))
    assert [duration for _, duration in played[1:]] == [50, 70]


def test_an_animation_of_sixteen_bits_keeps_them(run_apply, random_pixels):
    stack = random_pixels((3, 9, 11, 3), "u2")
    Path("a.png").write_bytes(imagecodecs.apng_encode(stack))
    run_apply("a.png", "--sigma", 0)
    assert_array_equal(imagecodecs.apng_decode(Path("a.denoised.png").read_bytes()), stack)


@pytest.mark.parametrize(
    ("bits", "greys"), [(8, [0, 255]), (4, [0, 255]), (4, range(16)), (8, [0])]
)
def test_a_bmps_depth_is_not_taken_from_its_palette(tmp_path, random_pixels, bits, greys):
    indices = random_pixels((6, 8)) % len(greys)
    rows = indices if bits == 8 else indices[:, ::2] << 4 | indices[:, 1::2]
    palette = b"".join(bytes([grey] * 3 + [0]) for grey in greys)
    header = struct.pack("<IiiHH16xI4x", 40, 8, 6, 1, bits, len(greys))
    start = struct.pack("<2s8xI", b"BM", 54 + len(palette))
    (tmp_path / "a.bmp").write_bytes(start + header + palette + rows[::-1].tobytes())
    assert_array_equal(read(tmp_path / "a.bmp").pixels, np.array(greys)[indices])


def test_damaged_text_does_not_cost_the_picture(run_apply, picture):
    chunks = PngInfo()
    chunks.add_text("Title", "Field")
    chunks.add(b"iCCP", b"profile\0\0" + zlib.compress(bytes(200))[:-6])
    picture.save(intact := BytesIO(), "PNG", pnginfo=chunks)
    Path("a.png").write_bytes(intact.getvalue().replace(b"Field", b"Yield"))
    assert "left out damaged chunks: tEXt" in run_apply("a.png", "--sigma", 0).err
    content = Path("a.denoised.png").read_bytes()
    assert b"Yield" not in content
    assert_array_equal(list(png.Reader(bytes=content).read()[2]), np.reshape(picture, (24, -1)))


def test_a_conversion_names_the_colour_space_and_the_maxval(run_apply, random_pixels):
    png.from_array(random_pixels((9, 11)).tolist(), "L").save("plain.png")
    header, *rest = png.Reader(bytes=Path("plain.png").read_bytes()).chunks()
    with Path("a.png").open("wb") as file:
        png.write_chunks(file, [header, (b"cICP", bytes([9, 16, 0, 1])), *rest])
    assert "colour space (cICP)" in run_apply("a.png", "--sigma", 0, "-o", "a.tif").err
    Path("a.pgm").write_bytes(b"P2 2 1 1023\n5 1000")
    assert "maxval (white is at 1023)" in run_apply("a.pgm", "--sigma", 0, "-o", "b.png").err


def test_hints_in_the_old_depth_are_dropped_with_it(tmp_path, random_pixels):
    with (tmp_path / "a.png").open("wb") as file:
        writer = png.Writer(11, 9, greyscale=True, bitdepth=12, background=(4000,))
        writer.write(file, random_pixels((9, 11)).tolist())
    image = read(tmp_path / "a.png")
    write(tmp_path / "b.png", image)
    write(tmp_path / "c.png", Image(image.pixels.astype("u1"), "YX", metadata=image.metadata))
    for name, kept in (("b.png", True), ("c.png", False)):
        kinds = dict(png.Reader(bytes=(tmp_path / name).read_bytes()).chunks())
        assert (b"sBIT" in kinds, b"bKGD" in kinds) == (kept, kept)
