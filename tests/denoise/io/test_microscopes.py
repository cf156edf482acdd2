"""CZI, LIF and ND2. No permissive library writes them, so the first two are put together here."""

import struct
from pathlib import Path
from types import SimpleNamespace

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from denoise import DenoiseError
from denoise.io import read

CZI_XML = b"""<ImageDocument><Metadata><Scaling><Items>
<Distance Id="X"><Value>2e-7</Value></Distance><Distance Id="Y"><Value>3e-7</Value></Distance>
</Items></Scaling><Information><Image><Dimensions>
<Channels><Channel Name="DAPI"/><Channel Name="GFP"/></Channels>
<S><Scenes><Scene Index="1" Name="B2"/></Scenes></S>
</Dimensions></Image></Information></Metadata></ImageDocument>"""
CZI_CODECS = {
    0: lambda tile: tile.tobytes(),
    2: lambda tile: imagecodecs.lzw_encode(tile.tobytes()),
    4: imagecodecs.jpegxr_encode,
    5: lambda tile: imagecodecs.zstd_encode(tile.tobytes()),
    6: lambda tile: b"\3\1\1" + imagecodecs.zstd_encode(tile.view("u1").reshape(-1, 2).T.tobytes()),
}


def write_czi(path, tiles, compression=0):
    """Each tile is its pixels, its place on each axis, and perhaps by how much it is shrunk."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content, entries = b"", []
    for pixels, place, *shrunk in tiles:
        sizes = dict(zip("YX", pixels.shape, strict=False))
        kind = 3 if pixels.ndim == 3 else pixels.itemsize - 1
        place = {"X": 0, "Y": 0} | place
        entry = struct.pack(
            "<2siqii6xi", b"DV", kind, 544 + len(content), 0, compression, len(place)
        )
        for axis, start in place.items():
            stored = sizes.get(axis, 1)
            size = stored * (shrunk[0] if shrunk and axis in sizes else 1)
            entry += struct.pack("<4siifi", axis.encode(), start, size, 0, stored)
        data = bytes(CZI_CODECS[compression](pixels))
        body = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0") + data
        content += segment(b"ZISRAWSUBBLOCK", body)
        entries.append(entry)
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(CZI_XML)) + CZI_XML)
    attachments = segment(b"ZISRAWATTDIR", bytes(256))
    first, second, third = 544 + np.cumsum([len(content), len(directory), len(metadata)])
    header = struct.pack("<i44xiqqiq", 1, 0, first, second, 0, third).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", header) + content + directory + metadata + attachments)


def write_lif(path, images):
    """Each image is a name, bytes, channels (LUT, tag, step), and axes (id, n, length, step)."""

    def block(body):
        return struct.pack("<II", 0x70, len(body)) + body

    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    elements, blocks = "", b""
    for number, (name, content, channels, dimensions) in enumerate(images):
        described = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="8" LUTName="{lut}" '
            f'BytesInc="{step}" NameOfMeasuredQuantity="" Min="0" Max="255" Unit="" '
            'IsLUTInverted="0" BitInc="0"/>'
            for lut, tag, step in channels
        )
        sized = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{count}" Length="{length}" '
            f'BytesInc="{step}" Origin="0" Unit="m" BitInc="0"/>'
            for axis, count, length, step in dimensions
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{described}'
            f"</Channels><Dimensions>{sized}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory MemoryBlockID="M{number}" Size="{len(content)}"/></Element>'
        )
        blocks += block(struct.pack("<BQ", 0x2A, len(content)) + text(f"M{number}")) + content
    xml = (
        f'<Header Version="2"><Element Name="p"><Children>{elements}</Children></Element></Header>'
    )
    path.write_bytes(block(text(xml)) + blocks)


@pytest.fixture(autouse=True)
def libraries():
    for name in ("czifile", "liffile", "nd2"):
        pytest.importorskip(name)


@pytest.mark.parametrize("compression", CZI_CODECS)
def test_czi_gives_every_scene_with_its_calibration(tmp_path, random_pixels, compression):
    pixels = random_pixels((2, 2, 3, 16, 20), "u2")
    places = [dict(zip("SCZ", index, strict=True)) for index in np.ndindex(2, 2, 3)]
    tiles = [(pixels[*place.values()], place | {"X": 500 * place["S"]}) for place in places]
    write_czi(tmp_path / "a.czi", tiles[::-1], compression)
    first = read(tmp_path / "a.czi")
    assert_array_equal([first.pixels, first.others[0].pixels], pixels, strict=True)
    scene = first.others[0].metadata.scene
    assert (first.axes, scene.name, scene.channels) == ("CZYX", "B2", ("DAPI", "GFP"))
    assert scene.steps == pytest.approx({"X": 0.2, "Y": 0.3})


def test_a_czi_mosaic_is_put_together_without_its_pyramid(run_apply, random_pixels):
    first, second = random_pixels((2, 10, 10, 3))
    tiles = [(second, {"X": -2, "Y": 4, "M": 1}), (first, {"X": -10, "M": 0})]
    write_czi(Path("a.czi"), [*tiles, (first, {"X": -10}, 2)])
    expected, covered = np.zeros((14, 18, 3), "u1"), np.zeros((14, 18), bool)
    expected[:10, :10], expected[4:, 8:] = first[..., ::-1], second[..., ::-1]
    covered[:10, :10] = covered[4:, 8:] = True
    assert_array_equal(read("a.czi").mask, ~covered)
    assert "pyramid" in run_apply("a.czi", "--sigma", 0).err
    assert_array_equal(tifffile.imread("a.denoised.ome.tif"), expected)


def test_czi_tiles_far_apart_are_refused(tmp_path):
    tile = np.ones((4, 4), "u1")
    write_czi(tmp_path / "a.czi", [(tile, {"M": 0}), (tile, {"X": 10**6, "Y": 10**6, "M": 1})])
    with pytest.raises(DenoiseError, match="over the limit"):
        read(tmp_path / "a.czi")


def test_lif_gives_every_image_whatever_its_layout_and_name(run_apply, random_pixels):
    stack, colour, lines = (random_pixels(shape) for shape in ((3, 2, 5, 6), (5, 6, 3), (5, 2, 6)))
    x, y, z = (1, 6, 5e-6), (2, 5, 8e-6), (3, 3, -6e-6)
    bgr = [("Blue", 3, 0), ("Green", 2, 1), ("Red", 1, 2)]
    images = [
        ("a", stack.tobytes(), [("Red", 0, 0), ("Cyan", 0, 30)], [(*x, 1), (*y, 6), (*z, 60)]),
        ("a", colour.tobytes(), bgr, [(*x, 3), (*y, 18)]),
        ("xz", stack[:, 0, 0].tobytes(), [("Red", 0, 0)], [(*x, 1), (*z, 6)]),
        ("lines", lines.tobytes(), [("Red", 0, 0), ("Cyan", 0, 6)], [(*x, 1), (*y, 12)]),
        ("curve", bytes(6), [("Red", 0, 0)], [(*x, 1)]),
    ]
    write_lif(Path("a.lif"), images)
    image = read("a.lif")
    assert image.metadata.scene.steps == pytest.approx({"X": 1, "Y": 2, "Z": 3})
    assert image.others[1].metadata.scene.steps == pytest.approx({"X": 1, "Y": 3})
    assert "curve" in run_apply("a.lif", "--sigma", 0).err
    expected = stack, colour[..., ::-1], stack[:, 0, 0], lines.transpose(1, 0, 2)
    with tifffile.TiffFile("a.denoised.ome.tif") as tiff:
        assert [series.axes for series in tiff.series] == ["ZCYX", "YXS", "YX", "CYX"]
        for series, pixels in zip(tiff.series, expected, strict=True):
            assert_array_equal(series.asarray(), pixels)
        assert 'Name="Cyan"' in tiff.ome_metadata


def test_each_position_of_an_nd2_is_a_scene(tmp_path, monkeypatch, random_pixels):
    pixels = random_pixels((2, 3, 4, 2, 5, 6), "u2")
    opened = SimpleNamespace(
        sizes=dict(zip("TPZCYX", pixels.shape, strict=True)),
        attributes=SimpleNamespace(channelCount=2, heightPx=5, widthPx=6),
        components_per_channel=1,
        dtype=pixels.dtype,
        read_frame=pixels.reshape(-1, 2, 5, 6).__getitem__,
        voxel_size=lambda: (0.5, 0.5, 1),
        is_legacy=True,
        metadata={},
        experiment=[],
    )
    monkeypatch.setattr("denoise.io.formats.nd2.ND2File", lambda file: opened)
    (tmp_path / "a.nd2").write_bytes(b"\0\0\0\x0cjP  ")
    image = read(tmp_path / "a.nd2")
    assert (image.axes, image.metadata.scene.steps) == ("TZCYX", {"X": 0.5, "Y": 0.5})
    assert_array_equal(np.stack([part.pixels for part in (image, *image.others)], 1), pixels)


def test_an_nd2_in_colour_stores_blue_first(tmp_path, monkeypatch):
    opened = SimpleNamespace(
        sizes={"Y": 5, "X": 6, "S": 3},
        attributes=SimpleNamespace(channelCount=1, heightPx=5, widthPx=6),
        components_per_channel=3,
        dtype=np.dtype("u1"),
        read_frame=lambda _: np.full((5, 6, 3), [10, 20, 200], "u1"),
        voxel_size=lambda: (1, 1, 1),
        is_legacy=False,
        metadata=SimpleNamespace(channels=[]),
        experiment=[],
    )
    monkeypatch.setattr("denoise.io.formats.nd2.ND2File", lambda file: opened)
    (tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\n")
    assert read(tmp_path / "a.nd2").pixels[0, 0].tolist() == [200, 20, 10]


def test_each_plane_of_a_moving_czi_has_its_own_gaps(run_apply, noisy_ramp):
    write_czi(Path("a.czi"), [(noisy_ramp(seed=t)[0], {"T": t, "X": 4 * t}) for t in range(3)])
    gaps = np.ones((3, 24, 40), bool)
    for t in range(3):
        gaps[t, :, 4 * t : 4 * t + 32] = False
    assert_array_equal(read("a.czi").mask, gaps)
    run_apply("a.czi", "--sigma", 10)
    clean = read("a.denoised.ome.tif")
    assert_array_equal(clean.mask, gaps)
    assert_array_equal(clean.pixels == 0, gaps)
