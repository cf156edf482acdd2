"""What a TIFF says about its values: which are missing, their type, and their calibration."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from denoise import DenoiseError
from denoise.io import Image, read, write
from denoise.io.convert import convert
from denoise.io.formats import FORMATS
from denoise.io.image import Metadata, Scene


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planes_of(path):
    with tifffile.TiffFile(path) as tiff:
        return [(p.subfiletype, p.photometric, p.dtype, p.asarray().tolist()) for p in tiff.pages]


@pytest.mark.parametrize(
    ("dtype", "text", "value"),
    [
        ("f4", "-9999", -9999),
        ("u2", "0", 0),
        ("f4", "nan", np.nan),
        ("i8", str(2**63 - 1), 2**63 - 1),
    ],
)
def test_the_no_data_value_is_read_and_kept(random_pixels, dtype, text, value):
    tifffile.imwrite("a.tif", random_pixels((9, 11), dtype), extratags=[(42113, "s", 0, text)])
    image = read("a.tif")
    np.testing.assert_equal(image.nodata, value)
    write("b.tif", image)
    write("c.tif", replace(image, nodata=7.0))
    with tifffile.TiffFile("b.tif") as kept, tifffile.TiffFile("c.tif") as changed:
        assert kept.pages[0].tags[42113].value == text
        assert changed.pages[0].nodata == 7


@pytest.mark.parametrize("order", ["Aa", "AaSs", "ASas", "AaBb", "ABab", "ABb"])
def test_masks_find_their_pages_and_keep_their_places(random_pixels, order):
    """Capitals are pages, of which S is a smaller copy; each small letter is the mask of one."""
    shapes = {"A": (16, 20), "B": (16, 20), "S": (8, 10)}
    values = {name: random_pixels(shape, seed=ord(name)) for name, shape in shapes.items()}
    with tifffile.TiffWriter("a.tif") as tiff:
        for name in order:
            pixels = values[name] if name.isupper() else values[name.upper()] > 99
            kind = 4 * name.islower() + (name in "Ss")
            tiff.write(pixels, subfiletype=kind, photometric="minisblack", metadata=None)
    image = read("a.tif")
    missing = [(values[name] <= 99) & (name.lower() in order) for name in "AB" if name in order]
    assert_array_equal(image.mask, np.squeeze(missing), strict=True)
    assert [other.mask.tolist() for other in image.others] == [(values["S"] <= 99).tolist()] * (
        "S" in order
    )
    write("b.tif", image)
    assert planes_of("b.tif") == planes_of("a.tif")


def test_a_mask_of_another_size_passes_unchanged(run_apply, noisy_ramp, random_pixels):
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(noisy_ramp()[0], metadata=None)
        tiff.write(random_pixels((48, 64)) > 99, subfiletype=4, metadata=None)
    run_apply("a.tif", "--sigma", 10)
    assert planes_of("a.denoised.tif")[1] == planes_of("a.tif")[1]


@pytest.mark.parametrize("mask_shape", [(9, 11), (2, 9, 11)])
def test_a_new_mask_is_written(random_pixels, mask_shape):
    pixels, mask = random_pixels((2, 9, 11)), random_pixels(mask_shape, seed=1) > 99
    write("a.tif", Image(pixels, "ZYX", mask=mask))
    assert_array_equal(tifffile.imread("a.tif", key=3), ~np.broadcast_to(mask, pixels.shape)[1])
    image = read("a.tif")
    assert (image.axes, image.others) == ("ZYX", ())
    assert_array_equal(image.mask, np.broadcast_to(mask, pixels.shape))


def as_floats(source, target):
    image = convert(read(source), FORMATS["TIFF"], "f4")
    write(target, replace(image, pixels=image.pixels.astype("f4") + 0.25, maximum=None))
    return image.notes


@pytest.mark.parametrize("dialect", ["ome", "imagej"])
def test_another_dtype_keeps_the_axes_and_the_calibration(random_pixels, dialect):
    pixels = random_pixels((2, 3, 9, 11), "u2")
    metadata = {"axes": "ZCYX", "PhysicalSizeX": 0.25, "SignificantBits": 16}
    options = {"compression": "lzw", "predictor": True, "photometric": "minisblack", dialect: True}
    tifffile.imwrite("a.tif", pixels, metadata=metadata, resolution=(4, 4), **options)
    as_floats("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == (dialect, "ZCYX")
        assert tiff.pages[0].resolution == (4, 4)
        assert_array_equal(tiff.asarray(), pixels.astype("f4") + 0.25, strict=True)
        if dialect == "ome":
            fields = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (fields["Type"], fields["PhysicalSizeX"]) == ("float", 0.25)
            assert "SignificantBits" not in fields


def test_another_dtype_drops_what_held_only_of_the_old_one(random_pixels):
    pixels, table = random_pixels((9, 11)), np.outer([0, 257, 0], range(256)).astype("u2")
    tifffile.imwrite("table.tif", pixels, imagej=True, colormap=table)
    tifffile.imwrite("white.tif", 255 - pixels, photometric="miniswhite")
    tifffile.imwrite("packed.tif", pixels.astype("u2"), bitspersample=12)
    for name in ("table", "white", "packed"):
        notes = as_floats(f"{name}.tif", f"{name}2.tif")
        assert ("look-up table" in "".join(notes)) == (name == "table")
        assert planes_of(f"{name}2.tif") == [(0, 1, "f4", (pixels + 0.25).tolist())]


@pytest.mark.parametrize(
    ("name", "dtype", "cause"),
    [("a.png", "f4", "float data does not fit in PNG"), ("a.ome.tif", "f2", "not fit in OME-TIFF")],
)
def test_a_dtype_that_the_format_cannot_hold_is_refused(random_pixels, name, dtype, cause):
    write("a.png", Image(random_pixels((9, 11)), "YX"))
    tifffile.imwrite("a.ome.tif", random_pixels((9, 11)))
    image = read(name)
    with pytest.raises(DenoiseError, match=cause):
        convert(image, FORMATS[image.metadata.format], dtype)


def test_scenes_become_the_images_of_an_ome_tiff(random_pixels):
    stack, colour = random_pixels((2, 1, 3, 2, 9, 11), "u2"), random_pixels((5, 7, 3))
    first = Scene("well <1>\0", {"X": 0.25, "Y": 0.5, "Z": 2, "T": 30}, ("DAPI", "µGFP"))
    second = Image(colour, "YXS", metadata=Metadata("CZI", scene=Scene("label")))
    image = Image(stack, "TMZCYX", metadata=Metadata("CZI", scene=first), others=(second,))
    write("a.ome.tif", image)
    with tifffile.TiffFile("a.ome.tif") as tiff:
        named = [(series.name, series.axes) for series in tiff.series]
        assert named == [("well <1>", "TZCYX"), ("label", "YXS")]
        assert_array_equal(tiff.asarray(series=0), stack[:, 0])
        assert_array_equal(tiff.asarray(series=1), colour)
        fields = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"][0]["Pixels"]
    assert [fields[f"PhysicalSize{axis}"] for axis in "XYZ"] == [0.25, 0.5, 2]
    assert (fields["PhysicalSizeXUnit"], fields["TimeIncrement"]) == ("µm", 30)
    assert [channel["Name"] for channel in fields["Channel"]] == ["DAPI", "µGFP"]
    assert "pixel sizes" in convert(replace(image, others=()), FORMATS["NPY"]).notes[0]
