"""Camera RAW comes back as a DNG. LibRaw and tifffile are the independent readers."""

import shutil
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from PIL.ExifTags import IFD, Base
from skimage.data import astronaut

from denoise import DenoiseError, io
from made import raws
from made.raws import BAYER, BLACK, WHITE, X_TRANS, shares, write_dng, write_nef, write_raf

rawpy = pytest.importorskip("rawpy")

PICTURE = astronaut()[60:252:2, 120:360:2]
# An opcode for each plane, which raises its values to the third power.
CUBE = (3).to_bytes(4) + b"".join(
    struct.pack(">13I4d", 8, 0x01030000, 0, 68, 0, 0, 96, 120, plane, 1, 1, 1, 3, 0, 0, 0, 1)
    for plane in range(3)
)


def shot(pattern, **options):
    return raws.expose(0.7 * raws.light(PICTURE, pattern), **options)


def developed(path, method=rawpy.DemosaicAlgorithm.LINEAR):  # The usual fails on a small X-Trans.
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(demosaic_algorithm=method, use_camera_wb=True, output_bps=16) / 65535


def tags_of(path):
    """The tags of the first directory and of the raw picture, by name."""
    with tifffile.TiffFile(path) as tiff:
        first = tiff.pages.first
        return {tag.name: tag.value for page in (first, first.pages[0]) for tag in page.tags}


def write_lossy(path):
    values = (raws.light(PICTURE, None) ** (1 / 3) * 240).astype("u1")
    levels = {"BlackLevel": ("H", (0,) * 3), "WhiteLevel": ("H", (255,) * 3)}
    tile = imagecodecs.jpeg8_encode(np.pad(values, [(0, 0), (0, 8), (0, 0)]), 90, subsampling="444")
    write_dng(path, values, None, levels | {"OpcodeList2": ("B", CUBE)}, tile=(96, 128))
    with tifffile.TiffFile(path, mode="r+") as tiff:
        page = tiff.pages.first
        tiff.filehandle.seek(page.dataoffsets[0])
        tiff.filehandle.write(tile)
        page.tags["Compression"].overwrite(34892)


def write_float(path):
    levels = {"BlackLevel": ("H", (0,)), "WhiteLevel": ("H", (1,))}
    values = shot("RGGB").astype("f4") / WHITE
    write_dng(path, values, "RGGB", levels, compression="zlib", predictor=3, tile=(48, 48))


def write_with_margins(path):
    tags = {"ActiveArea": ("H", (4, 6, 100, 126)), "MaskedAreas": ("H", (0, 0, 4, 126))}
    write_dng(path, np.pad(shot("GRBG"), [(4, 0), (6, 2)], constant_values=BLACK), "GRBG", tags)


def write_with_table(path):
    table = np.rint(np.linspace(0, 1, 1024) ** 2 * WHITE).astype(int)
    stored = np.searchsorted(table, shot("RGGB")).astype("u2")
    write_dng(path, stored, "RGGB", {"LinearizationTable": ("H", tuple(table))}, byteorder=">")


KINDS = {
    **{f"{p}.dng": lambda path, p=p: write_dng(path, shot(p), p) for p in (*BAYER, "GMYC")},
    **{f"{p}.NEF": lambda path, p=p: write_nef(path, shot(p), p, orientation=6) for p in BAYER},
    "x-trans.dng": lambda path: write_dng(path, shot(X_TRANS), X_TRANS),
    "x-trans.RAF": lambda path: write_raf(path, shot(X_TRANS)),
    "linear.dng": lambda path: write_dng(path, shot(None), None),
    "monochrome.dng": lambda path: write_dng(path, shot("G"), None),
    "lossy.dng": write_lossy,
    "float.dng": write_float,
    "margins.dng": write_with_margins,
    "table.dng": write_with_table,
}


@pytest.mark.parametrize("name", KINDS)
def test_with_no_strength_libraw_develops_the_dng_as_it_does_the_original(run_apply, name):
    KINDS[name](name)
    run_apply(name, "--strength", 0)
    before, after = developed(name), developed(Path(name).with_suffix(".denoised.dng"))
    assert before.std() > 0.1
    np.testing.assert_allclose(after, before, atol=0.002)


@pytest.mark.parametrize("name", ["dark.dng", "four_colours.CRW", "linear.dng"])
def test_real_files_are_developed_as_before(data, tmp_path, name):
    io.write(tmp_path / "copy.dng", io.read(data / "raw" / name))
    before, after = developed(data / "raw" / name), developed(tmp_path / "copy.dng")
    assert abs(after - before).mean() < 0.001 * before.mean()


@pytest.mark.parametrize("pattern", [*BAYER, X_TRANS])
def test_the_pattern_is_read_from_the_first_pixel(tmp_path, pattern):
    path = tmp_path / "a.nef"
    (write_nef if pattern in BAYER else write_raf)(path, shot(pattern), pattern)
    image = io.read(path)
    assert image.mosaic == pattern
    np.testing.assert_array_equal(image.pixels, shot(pattern))


@pytest.mark.parametrize("shape", [(24, 24), (31, 33), (300, 256), (258, 258), (40, 512)], ids=str)
def test_the_tiles_fit_any_size(tmp_path, random_pixels, shape):
    write_dng(tmp_path / "a.dng", values := random_pixels(shape, "u2"), "RGGB")
    io.write(tmp_path / "b.dng", io.read(tmp_path / "a.dng"))
    with rawpy.imread(str(tmp_path / "b.dng")) as raw:
        np.testing.assert_array_equal(raw.raw_image, values)


@pytest.mark.parametrize("pattern", ["GBRG", "GMYC", X_TRANS, None])
def test_the_dng_is_cleaner_and_has_no_colour_cast(run_apply, pattern):
    write_dng("a.dng", shot(pattern, photons=100), pattern)
    run_apply("a.dng")
    truth = 0.7 * raws.light(PICTURE, pattern)
    before, after = (shares(name) - truth for name in ("a.dng", "a.denoised.dng"))
    assert after.std() < 0.9 * before.std()
    assert abs(after.reshape(48, 2, 60, -1).mean(axis=(0, 2))).max() < 0.003


@pytest.mark.parametrize("name", ["lossy.dng", "float.dng", "margins.dng", "table.dng"])
def test_a_change_of_the_pixels_reaches_the_dng(tmp_path, name):
    KINDS[name](path := tmp_path / name)
    image = io.read(path)
    io.write(tmp_path / "b.dng", replace(image, pixels=np.roll(image.pixels, 12, axis=1)))
    before, after = shares(path), shares(tmp_path / "b.dng")
    np.testing.assert_allclose(
        after, np.roll(before, 12, axis=1), atol=0.025 * ("lossy" in name) + 1e-4
    )


def test_a_dngs_tags_and_opcodes_are_carried_over(run_apply):
    kept = {
        "OpcodeList3": (
            "B",
            struct.pack(">5I7d", 1, 3, 0x01030000, 1, 56, 1, 0, 0, 0, 0, 0.5, 0.5),
        ),
        "DefaultCropOrigin": ("H", (4, 4)),
        "DefaultCropSize": ("H", (112, 88)),
        "BaselineExposure": ("2i", (-1, 2)),
        "Orientation": ("H", (8,)),
        "CameraSerialNumber": ("s", "1234"),
        "DNGPrivateData": ("B", b"Made\0secrets"),
    }
    stale = {"NoiseProfile": ("d", (1e-3, 1e-6)), "RawDataUniqueID": ("B", bytes(16))}
    write_dng("a.dng", shot("RGGB"), "RGGB", kept | stale)
    run_apply("a.dng")
    with tifffile.TiffFile("a.dng") as tiff:
        before = {tag.name: tag.value for tag in tiff.pages.first.tags}
    after = tags_of("a.denoised.dng")
    for name in (*kept, "ColorMatrix1", "AsShotNeutral", "BlackLevel", "WhiteLevel", "CFAPattern"):
        assert after[name] == before[name], name
    assert not stale.keys() & after.keys()


def test_a_dngs_depth_map_is_copied_and_an_enhanced_picture_is_named_as_left_out(tmp_path):
    write_dng(path := tmp_path / "a.dng", shot("RGGB"), "RGGB")
    with tifffile.TiffWriter(path, append="force") as tiff:
        tiff.write(PICTURE[..., 0], subfiletype=8, metadata=None, compression="zlib")
        tiff.write(PICTURE, subfiletype=16, metadata=None)
    image = io.read(path)
    assert image.notes == ("left out its further raw or enhanced pictures",)
    io.write(tmp_path / "b.dng", image)
    with tifffile.TiffFile(tmp_path / "b.dng") as tiff:
        _, depth = tiff.pages.first.pages
        np.testing.assert_array_equal(depth.asarray(), PICTURE[..., 0])


@pytest.mark.parametrize("name", ["RGGB.NEF", "x-trans.RAF"])
def test_a_cameras_exif_and_makers_note_are_kept_with_a_preview(run_apply, name):
    KINDS[name](name)
    run_apply(name, "--strength", 0, "-o", "a.dng")
    tags = tags_of("a.dng")
    assert tags["UniqueCameraModel"] in ("NIKON D750", "FUJIFILM X-E1")
    assert tags["ExifTag"]["LensModel"] == "35mm f/2"
    assert tags["ExifTag"]["ISOSpeedRatings"] == 6400
    assert tags["GPSTag"]["GPSLatitudeRef"] == "N"
    assert tags["DNGPrivateData"].startswith(b"Adobe\0MakN")
    assert raws.MAKER_NOTE in tags["DNGPrivateData"]
    with rawpy.imread("a.dng") as raw:
        preview = imagecodecs.jpeg8_decode(raw.extract_thumb().data)
    scene = PIL.Image.fromarray(PICTURE).resize(preview.shape[1::-1])
    assert np.corrcoef(preview[..., 1].ravel(), np.ravel(scene.getchannel("G")))[0, 1] > 0.8


def test_a_cr3s_exif_is_gathered_from_its_boxes():
    from denoise.io.formats.boxes import box
    from denoise.io.formats.raw import containers

    def block(kind, tags):
        (exif := PIL.Image.Exif()).update(tags)
        return box(kind, exif.tobytes()[6:])

    blocks = [block(b"CMT1", {Base.Model: "Canon EOS R"}), block(b"CMT2", {Base.LensModel: "RF50"})]
    content = box(b"ftyp", b"crx ") + box(b"moov", box(b"uuid", containers.CR3_METADATA, *blocks))
    found = containers.camera_tags(content, [], b"")
    assert found.get(Base.Model).data == b"Canon EOS R\0"
    assert found.children[IFD.Exif][0].get(Base.LensModel).data == b"RF50\0"
    containers.check_whole(content + box(b"mdat", bytes(99)), [])
    with pytest.raises(ValueError, match="cut short"):
        containers.check_whole(content + box(b"mdat", bytes(99))[:-1], [])


def test_faint_noise_gets_more_bits_and_shadows_under_black_keep_their_mean(run_apply):
    noisy = np.rint(np.random.default_rng(0).normal(63.4, 1.5, (128, 128))).astype("u2")
    write_dng("a.dng", noisy, "RGGB", {"BlackLevel": ("H", (64,)), "WhiteLevel": ("H", (1023,))})
    run_apply("a.dng")
    steps = shares("a.denoised.dng") * (1023 - 64)
    assert steps.mean() == pytest.approx(-0.6, abs=0.05)
    assert steps.std() < 0.3


@pytest.mark.parametrize("level", [WHITE, 15000])
def test_clipped_highlights_stay_clipped(run_apply, level):
    noisy = raws.expose(3 * raws.light(PICTURE, "RGGB")).clip(0, level)
    write_nef("a.nef", noisy, "RGGB")
    run_apply("a.nef")
    after = shares("a.denoised.dng")
    assert (after[noisy == level] == 1).all()
    assert after.max() == 1


def test_pixels_that_the_camera_marked_as_bad_stay_so(run_apply):
    noisy = shot("RGGB")
    noisy[::49, ::57] = 0
    fix = struct.pack(">7I", 1, 4, 0x01030000, 0, 8, 0, 0)
    write_dng("a.dng", noisy, "RGGB", {"OpcodeList1": ("B", fix)})
    run_apply("a.dng")
    np.testing.assert_array_equal(io.read("a.denoised.dng").pixels == 0, noisy == 0)


def test_a_super_ccd_comes_back_demosaiced(run_apply):
    write_raf("a.raf", shot("G"), None)
    assert "demosaiced" in "".join(run_apply("a.raf", "--strength", 0)[1:])
    before, after = developed("a.raf", None), developed("a.denoised.dng")
    assert after.shape == before.shape
    assert abs(after - before).mean() < 0.02


@pytest.mark.parametrize(("name", "dtype"), [("a.tif", "u2"), ("a.jpg", "u1")])
def test_another_format_gets_it_developed_and_upright(run_apply, name, dtype):
    write_dng("a.dng", shot("GRBG"), "GRBG", {"Orientation": ("H", (6,))})
    run_apply("a.dng", "-o", name)
    pixels, exif = io.read(name).pixels, PIL.Image.open(name).getexif()
    assert pixels.dtype == dtype
    assert abs(pixels / np.iinfo(dtype).max - np.rot90(PICTURE, -1) / 255).mean() < 0.06
    assert exif[Base.Model] == "Made One"
    assert exif.get(Base.Orientation, 1) == 1


def test_raw_and_jpeg_of_one_name_do_not_clash(run_apply, files_in):
    Path("card").mkdir()
    for name in ("a.NEF", "b.NEF"):
        write_nef(f"card/{name}", shot("RGGB"), "RGGB")
    write_dng("card/b.dng", shot("RGGB"), "RGGB")
    PIL.Image.fromarray(PICTURE).save("card/a.JPG")
    run_apply("card", "-o", "out", "--strength", 0)
    assert files_in("out").keys() == {"a.dng", "a.JPG", "b.NEF.dng", "b.dng"}


@pytest.mark.parametrize("name", ["RGGB.dng", "RGGB.NEF", "x-trans.RAF"])
@pytest.mark.parametrize("share", [0.001, 0.02, 0.5, 0.999])
def test_a_cut_file_gets_one_line(tmp_path, capfd, name, share):
    KINDS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(DenoiseError, match=f"{name}: .*(cut short|truncated)"):
        io.read(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["RGGB.dng", "x-trans.RAF"])
def test_too_many_pixels_are_refused_before_decoding(tmp_path, name):
    KINDS[name](path := tmp_path / name)
    with pytest.raises(DenoiseError, match="declares 11,520 pixels"):
        io.read(path, max_pixels=10_000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.dng --dtype uint8", "--dtype does not apply"),
        ("a.dng -o a.gif", "does not fit in GIF"),
        ("a.png -o b.dng", "only camera RAW"),
        ("a.dng -o b.nef", "cannot write this type"),
        ("staggered.dng", "staggered sensor"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(run_apply, files_in, arguments, cause):
    write_dng("a.dng", shot("RGGB"), "RGGB")
    write_dng("staggered.dng", shot("RGGB"), "RGGB", {"CFALayout": ("H", (2,))})
    PIL.Image.fromarray(PICTURE).save("a.png")
    before = files_in(".")
    result = run_apply(*arguments.split(), status=None)
    assert result.status != 0
    assert cause in result.err
    assert files_in(".") == before


def test_without_the_extra_one_line_names_it(run_apply, monkeypatch):
    write_dng("a.dng", shot("RGGB"), "RGGB")
    for name in [name for name in sys.modules if name.startswith("denoise.io.formats.raw")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "rawpy", None)
    (line,) = run_apply("a.dng", status=1).err.splitlines()
    assert 'needs the extra "raw"' in line


EDITORS = {
    "darktable-cli": "a.dng a.jpg --core --configdir . --cachedir . --disable-opencl",
    "rawtherapee-cli": "-q -o a.jpg -c a.dng",
}


@pytest.mark.parametrize("editor", EDITORS)
@pytest.mark.parametrize("pattern", ["GRBG", X_TRANS, None])
def test_editors_show_the_scene(run_apply, editor, pattern):
    if not shutil.which(editor):
        pytest.skip(f"{editor} is not installed")
    picture = astronaut()[:384, :384]  # RawTherapee opens no tiny file.
    write = write_raf if pattern == X_TRANS else write_dng
    write("shot.raf", raws.expose(raws.light(picture, pattern)), pattern)
    run_apply("shot.raf", "--strength", 0, "-o", "a.dng")
    subprocess.run([editor, *EDITORS[editor].split()], check=True, capture_output=True, timeout=99)
    shown = np.asarray(PIL.Image.open("a.jpg")).astype(float)
    top, left = np.subtract(picture.shape, shown.shape)[:2] // 2  # RawTherapee trims a border
    scene = picture[top:, left:][: len(shown), : shown.shape[1]].astype(float)
    for weights in ((1, 1, 1), (1, 0, -1)):  # the brightness, and red against blue
        assert np.corrcoef((shown @ weights).ravel(), (scene @ weights).ravel())[0, 1] > 0.7
