"""A TIFF is a sequence of pages: each comes back in its place, with its own tags."""

import struct
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import ImageSequence

from denoise.io import read, write

OUT = "a.denoised.tif"
OWN_TAGS = (254, 270, 274, 282, 283, 285, 296, 297, 306)


def write_pages(path, pages, **layout):
    """Write (pixels, options) pairs with nothing that says how they belong together."""
    with tifffile.TiffWriter(path, **layout) as tiff:
        for pixels, options in pages:
            tiff.write(pixels, metadata=None, **options)


def shown(page):
    """A page's values with its palette applied, its own tags, and the same of its SubIFDs."""
    pixels = page.asarray()
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        pixels = (page.colormap.T[pixels] >> 8).astype("u1")
    own = {code: page.tags.valueof(code) for code in OWN_TAGS}
    return pixels.dtype, pixels.tolist(), own, [shown(child) for child in page.pages or ()]


def pages_of(path):
    with tifffile.TiffFile(path) as tiff:
        return [shown(page) for page in tiff.pages]


@st.composite
def mixed_pages(draw):
    """Few choices of each kind, so that runs of like pages and single odd ones both occur."""
    kinds = st.tuples(
        st.sampled_from([(6, 9), (9, 6), (7, 9), (1, 1), (18, 1)]),
        st.sampled_from(["u1", "u2", "f4", "rgb", "planar", "palette 1", "palette 2"]),
        st.sampled_from([1, 3, 6]),
        st.sampled_from([{}, {"compression": "lzw"}, {"tile": (16, 16)}, {"subfiletype": 1}]),
    )
    usual, pages = draw(kinds), []
    for number in range(draw(st.integers(1, 12))):
        size, depth, orientation, coding = draw(st.just(usual) | kinds)
        rng = np.random.default_rng(number)
        options = {"photometric": "minisblack", "description": f"page {number}", **coding}
        options["resolution"] = (draw(st.sampled_from([72, 300])), 96)
        options["extratags"] = [(274, "H", 1, orientation, False)]
        shape = {"rgb": (*size, 3), "planar": (3, *size)}.get(depth, size)
        if len(shape) == 3:
            options |= {"photometric": "rgb", "planarconfig": 2 if depth == "planar" else 1}
        if depth.startswith("palette"):
            table = np.random.default_rng(int(depth[-1])).integers(0, 256, (3, 256)) * 257
            options |= {"photometric": "palette", "colormap": table}
        dtype = depth if len(depth) == 2 else "u1"
        pages.append((rng.integers(0, 256, shape).astype(dtype), options))
    return pages


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(mixed_pages(), st.sampled_from("<>"), st.booleans())
def test_mixed_pages_all_come_back_in_order(pages, byteorder, bigtiff):
    from denoise.cli import main

    with tempfile.TemporaryDirectory() as folder:
        write_pages(source := Path(folder, "a.tif"), pages, byteorder=byteorder, bigtiff=bigtiff)
        with pytest.raises(SystemExit) as ended:
            main(["apply", str(source), "--sigma", "0"])
        assert ended.value.code == 0
        assert pages_of(Path(folder, OUT)) == pages_of(source)


@pytest.mark.parametrize("shape", [(32, 24), (30, 32), (24, 32, 3)])
def test_one_odd_page_among_ten_is_denoised_as_what_it_is(run_apply, noisy_ramp, shape):
    pairs = [noisy_ramp(shape if number == 3 else (24, 32), number) for number in range(10)]
    write_pages("a.tif", [(noisy, {}) for noisy, _ in pairs])
    run_apply("a.tif", "--sigma", 10, "--fast")
    with PIL.Image.open(OUT) as result:
        for page, (_, clean) in zip(ImageSequence.Iterator(result), pairs, strict=True):
            assert np.sqrt(np.mean((np.array(page) - clean) ** 2)) < 5


def test_pages_without_a_resolution_are_not_given_one(run_apply, random_pixels):
    first, second = map(PIL.Image.fromarray, (random_pixels((9, 11)), random_pixels((11, 9))))
    first.save("a.tif", save_all=True, append_images=[second, first])
    run_apply("a.tif", "--sigma", 0)
    assert pages_of(OUT) == pages_of("a.tif")


def test_a_tag_that_only_states_the_default_does_not_split_a_stack(tmp_path, random_pixels):
    first, second = frames = random_pixels((2, 9, 11))
    write_pages(tmp_path / "a.tif", [(first, {"extratags": [(274, "H", 1, 1)]}), (second, {})])
    assert_array_equal(read(tmp_path / "a.tif").pixels, frames)


def test_a_volume_in_one_page_stays_so(run_apply, random_pixels):
    volume = random_pixels((5, 16, 20), "u2")
    tifffile.imwrite("a.tif", volume, volumetric=True, tile=(2, 16, 16))
    run_apply("a.tif", "--sigma", 0)
    assert [page[1] for page in pages_of(OUT)] == [volume.tolist()]


def test_frames_between_their_thumbnails_are_one_stack(run_apply, random_pixels):
    frames = random_pixels((3, 16, 20))
    pairs = [[(frame, {}), (frame[::4, ::4], {"subfiletype": 1})] for frame in frames]
    write_pages("a.tif", [page for pair in pairs for page in pair])
    assert_array_equal(read("a.tif").pixels, frames)
    run_apply("a.tif", "--sigma", 0)
    assert pages_of(OUT) == pages_of("a.tif")


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("odd", [(16, 20), (9, 11, 3)])
@pytest.mark.parametrize("dialect", [{"ome": True}, {"imagej": True}, {}], ids=str)
def test_a_page_outside_the_series_is_kept(run_apply, random_pixels, dialect, odd, compression):
    options = {"photometric": "minisblack", "compression": compression, **dialect}
    tifffile.imwrite("a.tif", random_pixels((3, 16, 20)), metadata={"axes": "ZYX"}, **options)
    tifffile.imwrite("a.tif", random_pixels(odd), append="force", metadata=None, description="x")
    run_apply("a.tif", "--sigma", 0)
    before, after = pages_of("a.tif"), pages_of(OUT)
    assert len(after) == 4
    assert (after[0][1], after[1:]) == (before[0][1], before[1:])
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile(OUT) as new:
        assert new.flags == old.flags


def test_a_page_after_planes_that_have_no_tags_is_kept(run_apply, random_pixels):
    stack, label = random_pixels((5, 16, 20)), random_pixels((16, 20), seed=1)
    tifffile.imwrite("a.tif", stack, imagej=True, truncate=True)
    tifffile.imwrite("a.tif", label, append="force", metadata=None)
    run_apply("a.tif", "--sigma", 0)
    assert [page[1] for page in pages_of(OUT)] == [*stack.tolist(), label.tolist()]


def test_each_plane_of_a_series_keeps_its_own_tags_and_smaller_copies(run_apply, random_pixels):
    xml = tifffile.OmeXml()
    xml.addimage("u1", (3, 16, 20), (3, 1, 1, 16, 20, 1), axes="TYX")
    pages = []
    for number, plane in enumerate(random_pixels((3, 16, 20))):
        options = {"datetime": f"2020:01:01 00:00:0{number}", "subifds": 1}
        options["description"] = "later" if number else xml.tostring()
        pages += [(plane, options), (plane[::2, ::2], {"subfiletype": 1})]
    write_pages("a.tif", pages)
    run_apply("a.tif", "--sigma", 0)
    assert pages_of(OUT)[1:] == pages_of("a.tif")[1:]
    with tifffile.TiffFile(OUT) as tiff:
        assert [level.shape for level in tiff.series[0].levels] == [(3, 16, 20), (3, 8, 10)]


def test_an_lsm_keeps_its_axes_although_its_bits_are_an_offset(run_apply, random_pixels):
    stack = random_pixels((3, 2, 16, 20), "u2")
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    sizes = {"X": 20, "Y": 16, "Z": 3, "Channels": 2, "Time": 1}
    fields = {"MagicNumber": 0x400494C, "StructureSize": info.itemsize}
    for name, value in (fields | {f"Dimension{axis}": n for axis, n in sizes.items()}).items():
        info[name] = value
    pages = []
    for plane in stack:
        extra = [] if pages else [(34412, 1, info.itemsize, info.tobytes())]
        pages.append((plane, {"photometric": "minisblack", "planarconfig": 2, "extratags": extra}))
        thumbnail = {"photometric": "rgb", "planarconfig": 2, "subfiletype": 1}
        pages.append((random_pixels((3, 4, 5)), thumbnail))
    write_pages("a.tif", pages)
    content, entry = Path("a.tif").read_bytes(), struct.pack("<HHI", 258, 3, 2)
    for _ in stack:
        offset = struct.pack("<I", len(content))
        content = content.replace(entry + b"\x10\0\x10\0", entry + offset, 1) + b"\x10\0\x10\0"
    Path("a.tif").write_bytes(content)
    assert "LSM metadata, except the axes" in run_apply("a.tif", "--sigma", 0).err
    with tifffile.TiffFile(OUT) as tiff:
        assert (tiff.series[0].axes, len(tiff.pages)) == ("ZCYX", 6)
        assert_array_equal(tiff.asarray(), stack)


def test_ome_is_kept_beside_a_second_description(run_apply, random_pixels):
    xml, pixels = tifffile.OmeXml(), random_pixels((2, 9, 11))
    xml.addimage("u1", (2, 9, 11), (2, 1, 1, 9, 11, 1), axes="CYX", PhysicalSizeX=0.5)
    tifffile.imwrite("a.tif", pixels, description=xml.tostring())
    assert read("a.tif").axes == "CYX"
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert 'PhysicalSizeX="0.5"' in tiff.ome_metadata
        assert tiff.shaped_metadata[0]["shape"] == [2, 9, 11]
        assert_array_equal(tiff.asarray(), pixels)


def test_an_acquisition_that_was_stopped_early_keeps_its_planes(run_apply, random_pixels):
    xml, pixels = tifffile.OmeXml(), random_pixels((2, 9, 11))
    xml.addimage("u1", (5, 9, 11), (5, 1, 1, 9, 11, 1), axes="TYX")
    tifffile.imwrite("a.tif", pixels, description=xml.tostring(), metadata=None)
    assert "OME metadata does not fit" in run_apply("a.tif", "--sigma", 0).err
    assert [page[1] for page in pages_of(OUT)] == pixels.tolist()


def test_a_description_of_images_that_were_dropped_goes_with_them(tmp_path, random_pixels):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(random_pixels((9, 11)))
        tiff.write(random_pixels((5, 7)))
    write(tmp_path / "b.tif", replace(read(tmp_path / "a.ome.tif"), others=()))
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert not tiff.is_ome
        assert_array_equal(tiff.asarray(), random_pixels((9, 11)))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_measurements_under_an_inverted_table_stay_as_stored(run_apply, random_pixels, dtype):
    pixels = random_pixels((9, 11), dtype)
    options = {"photometric": "miniswhite", "description": "ImageJ=1.54f\n", "metadata": None}
    tifffile.imwrite("a.tif", pixels, **options)
    assert_array_equal(read("a.tif").pixels, pixels)
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
        assert_array_equal(tiff.asarray(), pixels)
    assert "inverted look-up table" in run_apply("a.tif", "--sigma", 0, "-o", "a.npy").err
    assert_array_equal(np.load("a.npy"), pixels)


def test_a_bigtiff_is_turned_upright_in_a_conversion(run_apply, random_pixels):
    pixels = random_pixels((9, 11))
    tifffile.imwrite("a.tif", pixels, bigtiff=True, extratags=[(274, "H", 1, 6, True)])
    run_apply("a.tif", "--sigma", 0, "-o", "a.png")
    with PIL.Image.open("a.png") as result:
        assert_array_equal(result, np.rot90(pixels, -1))


def test_layers_that_would_hide_the_result_are_left_out(run_apply, random_pixels):
    layers = b"Adobe Photoshop Document Data Block\0" + bytes(40)
    tifffile.imwrite("a.tif", random_pixels((9, 11)), extratags=[(37724, 7, 0, layers, True)])
    assert "left out Photoshop layers" in run_apply("a.tif", "--sigma", 0).err
    assert b"Photoshop" not in Path(OUT).read_bytes()


def test_a_conversion_names_the_tags_that_it_loses(run_apply, random_pixels):
    extra = [(33550, "d", 3, (30, 30, 0)), (42113, "s", 0, "0"), (285, "s", 0, "recto")]
    tifffile.imwrite("a.tif", random_pixels((9, 11)), description="A field", extratags=extra)
    told = run_apply("a.tif", "--sigma", 0, "-o", "a.png").err
    assert "left out of the PNG: tag PageName, georeferencing, no-data value" in told
    with PIL.Image.open("a.png") as result:
        assert result.getexif()[270] == "A field"
    run_apply("a.png", "--sigma", 0, "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert [tag.value for tag in tiff.pages[0].tags.getall(270)] == ["A field"]
