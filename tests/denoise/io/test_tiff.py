import tracemalloc
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

OUT = "a.denoised.tif"


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "i4", "u4", "f2", "f4", "f8"])
def test_dtype_and_range_are_kept(run_apply, noisy_ramp, dtype, byteorder):
    noisy, clean = noisy_ramp()
    offset = 0 if dtype[0] == "u" else -125
    tifffile.imwrite("a.tif", (noisy + float(offset)).astype(dtype), byteorder=byteorder)
    run_apply("a.tif", "--sigma", 10)
    with tifffile.TiffFile(OUT) as tiff:
        assert (tiff.byteorder, tiff.series[0].dtype) == (byteorder, dtype)
        assert np.sqrt(np.mean((tiff.asarray() - clean - offset) ** 2)) < 5


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "lzw", "predictor": True},
        {"compression": "zlib", "byteorder": ">"},
        {"compression": "zstd"},
        {"compression": "packbits"},
        {"tile": (16, 32)},
        {"planarconfig": "separate"},
        {"planarconfig": "separate", "tile": (16, 16), "compression": "lzw"},
        {"bigtiff": True},
    ],
    ids=str,
)
def test_every_kind_of_storage_comes_back_alike(run_apply, random_pixels, options):
    shape = (2, 3, 20, 40) if "planarconfig" in options else (2, 20, 40, 3)
    pixels = random_pixels(shape, "u2")
    tifffile.imwrite("a.tif", pixels, photometric="rgb", **options)
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile(OUT) as after:
        assert_array_equal(after.asarray(), pixels)
        assert after.is_bigtiff == before.is_bigtiff
        for name in ("compression", "predictor", "tile", "planarconfig", "photometric"):
            assert getattr(after.pages[0], name) == getattr(before.pages[0], name)


def test_jpeg_compression_is_replaced_by_a_lossless_one(run_apply, noisy_ramp):
    tifffile.imwrite("a.tif", noisy_ramp((32, 32, 3))[0], compression="jpeg")
    run_apply("a.tif", "--sigma", 0)
    assert_array_equal(tifffile.imread(OUT), tifffile.imread("a.tif"))
    with PIL.Image.open(OUT) as result:
        assert_array_equal(result, tifffile.imread("a.tif"))


def test_twelve_packed_bits_stay_twelve(run_apply, random_pixels):
    pixels = random_pixels((9, 11), "u2") >> 4
    tifffile.imwrite("a.tif", pixels, bitspersample=12)
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert tiff.pages[0].bitspersample == 12
        assert_array_equal(tiff.asarray(), pixels)


@pytest.mark.parametrize("depth", [3, 4])
def test_a_few_grey_slices_are_not_taken_for_colour(run_apply, noisy_ramp, depth):
    noisy, clean = noisy_ramp()
    slices = np.stack([noisy_ramp(seed=z)[0] for z in range(depth)])
    tifffile.imwrite("a.tif", slices, photometric="minisblack")
    tifffile.imwrite("first.tif", noisy)
    run_apply("a.tif", "first.tif", "--sigma", 10, "--engine", "omp")
    with tifffile.TiffFile(OUT) as tiff:
        assert len(tiff.pages) == depth
        assert all(np.std(plane - clean) < 5 for plane in tiff.asarray())
        assert_allclose(tiff.asarray()[0] * 1.0, tifffile.imread("first.denoised.tif"), atol=1)


@pytest.mark.parametrize("truncate", [False, True])
def test_imagej_axes_and_calibration_are_kept(run_apply, random_pixels, truncate):
    pixels = random_pixels((2, 3, 2, 9, 11), "u2")
    metadata = {"axes": "TZCYX", "spacing": 0.4, "unit": "um", "finterval": 2, "Info": "µ-scope"}
    options = {"imagej": True, "resolution": (3.2, 1.6), "byteorder": ">", "truncate": truncate}
    tifffile.imwrite("a.tif", pixels, metadata=metadata, **options)
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile(OUT) as after:
        assert after.series[0].axes == "TZCYX"
        assert after.series[0].dataoffset  # ImageJ reads all planes from the first one's place
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages[0].resolution == (3.2, 1.6)
        assert_array_equal(after.asarray(), pixels)


def test_every_ome_series_and_level_is_kept_with_its_pixel_size(run_apply, random_pixels):
    stack, colour = random_pixels((2, 3, 32, 48), "u2"), random_pixels((9, 11, 3))
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        metadata = {"axes": "CZYX", "PhysicalSizeX": 0.25, "PhysicalSizeXUnit": "µm"}
        tiff.write(stack, photometric="minisblack", metadata=metadata, subifds=1)
        tiff.write(stack[..., ::2, ::2], photometric="minisblack", subfiletype=1)
        tiff.write(colour)
    run_apply("a.ome.tif", "--sigma", 0)
    with tifffile.TiffFile("a.denoised.ome.tif") as tiff:
        assert [series.axes for series in tiff.series] == ["CZYX", "YXS"]
        assert 'PhysicalSizeX="0.25" PhysicalSizeXUnit="µm"' in tiff.ome_metadata
        assert_array_equal(tiff.asarray(), stack)
        assert_array_equal(tiff.asarray(series=0, level=1), stack[..., ::2, ::2])
        assert_array_equal(tiff.asarray(series=1), colour)


def write_ome(pixels, places):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="{ifd}">'
        f'<UUID FileName="{name}.tif">urn:{name}</UUID></TiffData>'
        for z, (name, ifd) in enumerate(places)
    )
    xml = (
        '<?xml version="1.0"?><OME UUID="urn:a"><Image><Pixels DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="11" SizeY="9" SizeZ="{len(places)}" SizeC="1" SizeT="1">'
        f"{planes}</Pixels></Image></OME>"
    )
    tifffile.imwrite("a.tif", pixels, description=xml, metadata=None)


def test_ome_planes_keep_their_places_and_no_longer_point_to_the_original(run_apply, random_pixels):
    pixels = random_pixels((2, 9, 11))
    write_ome(pixels, [("a", 1), ("a", 0)])
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert "a.tif" not in tiff.ome_metadata
        assert_array_equal(tiff.asarray(), pixels[::-1])


def test_one_file_of_an_ome_set_is_denoised_alone(run_apply, random_pixels):
    pixels = random_pixels((2, 9, 11))
    write_ome(pixels, [("a", 0), ("a", 1), ("b", 0)])
    assert "left out the OME metadata" in run_apply("a.tif", "--sigma", 0).err
    assert_array_equal(tifffile.imread(OUT), pixels)


@pytest.mark.parametrize(
    ("axes", "shape", "photometric"),
    [("YXC", (20, 24, 5), "minisblack"), ("ZYX", (3, 20, 24), "rgb"), ("YXC", (20, 24, 3), "rgb")],
)
def test_described_axes_may_cut_across_pages(run_apply, random_pixels, axes, shape, photometric):
    pixels = random_pixels(shape)
    tifffile.imwrite("a.tif", pixels, photometric=photometric, metadata={"axes": axes, "day": 3})
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile(OUT) as after:
        assert after.shaped_metadata[0] == {"shape": list(shape), "axes": axes, "day": 3}
        assert after.pages[0].shape == before.pages[0].shape
        assert after.pages[0].photometric == before.pages[0].photometric
        assert_array_equal(after.asarray(), pixels)


def test_each_channel_has_its_own_noise_estimate(run_apply):
    noise = np.random.default_rng(0).normal(size=(2, 3, 48, 48))
    pixels = (1000 + noise * np.reshape([5, 20, 60], (3, 1, 1))).astype("u2")
    tifffile.imwrite("a.tif", pixels, imagej=True, metadata={"axes": "ZCYX"})
    (record,) = run_apply("a.tif", "--json", "--fast").records
    assert [model["sigma"] for model in record["noise"]] == pytest.approx([5, 20, 60], rel=0.15)
    assert (tifffile.imread(OUT).std(axis=(0, 2, 3)) < pixels.std(axis=(0, 2, 3)) / 2).all()


@pytest.mark.parametrize("kind", ["unassalpha", "assocalpha"])
def test_alpha_is_untouched_and_other_samples_are_denoised(run_apply, noisy_ramp, kind):
    noisy, clean = noisy_ramp((24, 32, 5))
    layout = {"photometric": "rgb", "planarconfig": "contig", "extrasamples": (kind, "unspecified")}
    tifffile.imwrite("a.tif", noisy, **layout)
    run_apply("a.tif", "--sigma", 10)
    with tifffile.TiffFile(OUT) as tiff:
        assert [extra.name.lower() for extra in tiff.pages[0].extrasamples] == [kind, "unspecified"]
        assert_array_equal(tiff.asarray()[..., 3], noisy[..., 3])
        assert np.std((tiff.asarray() - clean)[..., 4]) < 5


@pytest.mark.parametrize("dtype", [bool, "u1"])
@pytest.mark.parametrize("output", ["b.tif", "b.png"])
def test_white_is_zero_looks_the_same(run_apply, random_pixels, dtype, output):
    tifffile.imwrite("a.tif", (random_pixels((9, 11)) % 3).astype(dtype), photometric="miniswhite")
    run_apply("a.tif", "--sigma", 0, "-o", output)
    with PIL.Image.open("a.tif") as before, PIL.Image.open(output) as after:
        assert_array_equal(after, before.convert("L"))


def test_a_microscopes_lookup_table_is_not_a_palette(run_apply, random_pixels):
    pixels, table = random_pixels((2, 9, 11)), np.outer([0, 257, 0], range(256)).astype("u2")
    tifffile.imwrite("a.tif", pixels, imagej=True, colormap=table)
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert_array_equal(tiff.asarray(), pixels)
        assert_array_equal(tiff.pages[0].colormap, table)


def test_pages_of_different_sizes_and_private_tags_are_kept(run_apply, random_pixels):
    pages = [random_pixels((9, 11)), random_pixels((20, 7, 3), "u2")]
    scale = (33550, "d", 3, (30.0, 30.0, 0.0), True)  # GeoTIFF's
    with tifffile.TiffWriter("a.tif") as tiff:
        for number, page in enumerate(pages):
            tiff.write(page, metadata=None, description=f"page {number}", extratags=[scale])
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert [page.description for page in tiff.pages] == ["page 0", "page 1"]
        assert tiff.pages[0].tags[33550].value == (30, 30, 0)
        for page, expected in zip(tiff.pages, pages, strict=True):
            assert_array_equal(page.asarray(), expected)
    assert "2 separate images" in run_apply("a.tif", "-o", "a.png", status=1).err


@pytest.mark.parametrize("options", [{"imagej": True}, {"metadata": None, "compression": "zlib"}])
def test_a_stack_that_was_cut_short_is_not_taken_for_a_shorter_one(
    run_apply, random_pixels, options
):
    tifffile.imwrite("whole.tif", random_pixels((10, 20, 20)), **options)
    content = Path("whole.tif").read_bytes()
    Path("a.tif").write_bytes(content[: len(content) // 2])
    assert "truncated" in run_apply("a.tif", "--sigma", 0, status=1).err
    assert not Path(OUT).exists()


def test_a_vendors_own_metadata_is_left_out_with_a_note(run_apply, random_pixels):
    pixels, pointer = random_pixels((32, 48, 3)), (65000, "I", 1, 1234, True)
    options = {"description": "Aperio Image Library", "metadata": None, "extratags": [pointer]}
    tifffile.imwrite("a.tif", pixels, tile=(16, 16), **options)
    assert "left out the SVS metadata" in run_apply("a.tif", "--sigma", 0).err
    with tifffile.TiffFile(OUT) as tiff:
        assert 65000 not in tiff.pages[0].tags
        assert_array_equal(tiff.asarray(), pixels)


def test_an_unknown_unit_of_resolution_does_not_stop_the_file(run_apply, random_pixels):
    tifffile.imwrite("a.tif", random_pixels((9, 11)), resolution=(3, 2))
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages[0].tags["ResolutionUnit"].overwrite(0)
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile(OUT) as tiff:
        assert tiff.pages[0].resolution == (3, 2)


def test_a_stack_is_never_whole_in_memory(run_apply):
    tifffile.imwrite("small.tif", shape=(2, 16, 16), dtype="f8")
    run_apply("small.tif", "--sigma", 0)  # so that imports are not counted
    tifffile.imwrite("a.tif", shape=(400, 128, 128), dtype="f8")
    tracemalloc.start()
    try:
        run_apply("a.tif", "--sigma", 0, "--threads", 2, "--max-pixels", 128 * 128)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < Path(OUT).stat().st_size / 4
