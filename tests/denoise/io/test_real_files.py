"""Files that other programs wrote, compared through readers that are not ours."""

import shutil
import subprocess

import numpy as np
import PIL.Image
import png
import pytest
import tifffile


def by_pypng(path):
    _, _, rows, info = png.Reader(bytes=path.read_bytes()).read()
    values = np.array(list(rows), int).reshape(*info["size"][::-1], -1)
    if info["planes"] == 1 and not info["greyscale"]:
        values, top = np.array(info["palette"])[values[..., 0]], 255
    else:
        top = 2 ** info["bitdepth"] - 1
    if "transparent" in info:
        values = np.dstack([values, top * (values != info["transparent"]).any(axis=2)])
    values = values * (65535 // top)
    if values.shape[2] % 2:
        values = np.dstack([values, np.full(values.shape[:2], 65535)])
    return [values[..., [0, 0, 0, 1]] if values.shape[2] == 2 else values]


def by_tifffile(path):
    with tifffile.TiffFile(path) as tiff:
        pages = [level.asarray() for series in tiff.series for level in series.levels]
        table = tiff.pages[0].colormap
    pages = pages if table is None else [table.T[page] for page in pages]
    return [page * np.uint8(255) if page.dtype == bool else page for page in pages]


def by_netpbm(path):
    program = "pfmtopam" if path.suffix == ".pfm" else "pamtopam"
    if not shutil.which(program):
        pytest.skip("netpbm is not installed")
    return [
        subprocess.run([program], input=path.read_bytes(), capture_output=True, check=True).stdout
    ]


def by_pillow(path):
    with PIL.Image.open(path) as picture:
        return [np.array(picture.convert("RGBA"))]


@pytest.mark.parametrize(
    ("folder", "reader"),
    [
        ("pngsuite", by_pypng),
        ("tiff", by_tifffile),
        ("ome", by_tifffile),
        ("pnm", by_netpbm),
        ("other", by_pillow),
    ],
)
def test_sigma_zero_gives_back_the_same_pixels(run_apply, data, tmp_path, folder, reader):
    run_apply(data / "formats" / folder, "--sigma", 0, "-o", "out")
    for path in (data / "formats" / folder).iterdir():
        for after, before in zip(reader(tmp_path / "out" / path.name), reader(path), strict=True):
            np.testing.assert_array_equal(after, before, path.name, strict=True)


def test_jpegs_keep_their_metadata_and_nearly_their_pixels(run_apply, data, tmp_path):
    folder = data / "formats/jpeg"
    records = run_apply(folder, "--sigma", 0, "-o", "out", "--json", status=1).records
    assert sorted(record["input"] for record in records) == sorted(map(str, folder.iterdir()))
    for record in records:
        with PIL.Image.open(record["input"]) as before:
            try:
                pixels = np.array(before.convert(), int)
            except OSError:  # one of Pillow's test files is a header without pixels
                assert "truncated" in record["error"]
                continue
            with PIL.Image.open(record["output"]) as after:
                assert np.abs(np.array(after) - pixels).mean() < 1.5
                for key in ("exif", "icc_profile", "xmp"):
                    assert after.info.get(key) == before.info.get(key)
