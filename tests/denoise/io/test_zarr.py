import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.transform import downscale_local_mean

import denoise
from denoise.io import read

zarr = pytest.importorskip("zarr")
numcodecs = pytest.importorskip("numcodecs")


def make_group(path, version, **attributes):
    if version == "0.5":
        return zarr.create_group(path, attributes={"ome": {"version": version, **attributes}})
    return zarr.create_group(path, zarr_format=2, attributes=attributes)


def make_image(path, pixels, version, **attributes):
    """An OME-Zarr image of axes CYX, in two levels."""
    space = [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    pyramid = {"axes": [{"name": "c", "type": "channel"}, *space], "datasets": []}
    for level in (0, 1):
        scale = {"type": "scale", "scale": [1, 250 << level, 250 << level]}
        pyramid["datasets"].append({"path": str(level), "coordinateTransformations": [scale]})
    if version == "0.3":
        pyramid = {"axes": list("cyx"), "datasets": [{"path": "0"}, {"path": "1"}]}
    options = {"dimension_names": list("cyx")}
    if version != "0.5":
        pyramid["version"] = version
        options = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    group = make_group(path, version, multiscales=[pyramid], **attributes)
    for level in (0, 1):
        values = pixels[:, :: 1 << level, :: 1 << level]
        group.create_array(str(level), data=values, chunks=(1, 16, 16), **options)


def make_labelled(path, pixels, version):
    make_image(path, pixels, version, omero={"channels": [{"label": "DAPI"}, {"label": "GFP"}]})
    make_group(f"{path}/labels", version, labels=["cells"])
    make_image(f"{path}/labels/cells", pixels // 64, version, **{"image-label": {}})


def without_history(files):
    """With the documents parsed, and without the attribute that holds the provenance."""

    def parse(content):
        return json.loads(content, object_hook=lambda d: {k: d[k] for k in d.keys() - {"history"}})

    return {
        name: parse(content) if Path(name).name in (".zattrs", "zarr.json") else content
        for name, content in files.items()
    }


def is_chunk(name):
    return not Path(name).name.startswith((".z", "zarr.json"))


@pytest.mark.parametrize("version", ["0.3", "0.4", "0.5"])
def test_an_ome_zarr_image_comes_back_whole(run_apply, noisy_ramp, files_in, version):
    noisy = np.stack([noisy_ramp(seed=seed)[0] for seed in (0, 1)])
    make_labelled("a.ome.zarr", noisy, version)
    run_apply("a.ome.zarr", "--sigma", 10)
    clean = zarr.open_array("a.denoised.ome.zarr/0")[...]
    assert_array_equal(clean, denoise.apply(noisy, sigma=10, axes="CYX"))
    small = zarr.open_array("a.denoised.ome.zarr/1")[...]
    assert_allclose(small, downscale_local_mean(clean, (1, 2, 2)), atol=0.5)
    before, after = (without_history(files_in(f"a{mark}.ome.zarr")) for mark in ("", ".denoised"))
    assert before.keys() == after.keys()
    changed = {name for name in before if before[name] != after[name]}
    assert all(name[0] in "01" and is_chunk(name) for name in changed)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_every_field_of_a_plate_is_denoised(run_apply, noisy_ramp, version):
    make_group("p.zarr", version, plate={"wells": [{"path": "A/1"}, {"path": "A/2"}]})
    make_group("p.zarr/A", version)
    fields = {f"A/{well}/0": noisy_ramp((25, 31), seed=well)[0][None] for well in (1, 2)}
    for name, noisy in fields.items():
        make_group(f"p.zarr/{name[:-2]}", version, well={"images": [{"path": "0"}]})
        make_image(f"p.zarr/{name}", noisy, version)
    run_apply("p.zarr", "--sigma", 10, "-o", "q.zarr")
    after = zarr.open_group("q.zarr")
    for name, noisy in fields.items():
        clean = denoise.apply(noisy[0], sigma=10)
        assert_array_equal(after[f"{name}/0"][0], clean)
        assert after[f"{name}/1"][0, -1, -1] == clean[-1, -1]  # alone in the odd corner


def test_an_ome_zarr_lends_its_calibration(tmp_path):
    make_labelled(tmp_path / "a.zarr", np.ones((2, 8, 8), "u1"), "0.4")
    scene = read(tmp_path / "a.zarr").metadata.scene
    assert (scene.steps, scene.channels) == ({"Y": 0.25, "X": 0.25}, ("DAPI", "GFP"))


def test_a_new_type_reaches_every_level_and_the_consolidated_metadata(run_apply):
    make_labelled("a.zarr", np.full((2, 8, 8), 100, "u1"), "0.4")
    zarr.consolidate_metadata("a.zarr")
    run_apply("a.zarr", "--sigma", 0, "--dtype", "float32")
    after = zarr.open_consolidated("a.denoised.zarr")
    assert [after[name].dtype for name in ("0", "1", "labels/cells/0")] == ["f4", "f4", "u1"]
    assert (after["1"][...] == 100).all()


def test_an_output_replaces_neither_what_holds_an_input_nor_another_kind(run_apply, files_in):
    make_labelled("p.zarr", np.ones((2, 8, 8), "u1"), "0.4")
    zarr.create_array("a.zarr", data=np.ones((8, 8), "u1"))
    np.save("a.zarr/inside.npy", np.ones((8, 8)))
    Path("link").symlink_to("p.zarr/0")
    before = files_in(".")
    for source, target, cause in (
        ("p.zarr/0", "p.zarr", "holds the input"),
        ("link", "p.zarr", "holds the input"),
        ("a.zarr/inside.npy", "a.zarr", "holds the input"),
        ("a.zarr", "p.zarr", "is not a Zarr array"),
        ("p.zarr", "a.zarr", "is not an OME-Zarr image"),
    ):
        assert cause in run_apply(source, "-o", target, "--overwrite", status=1).err
    assert files_in(".") == before
    run_apply("p.zarr", "-o", "p.zarr", "--overwrite", "--sigma", 0)
    assert without_history(files_in(".")) == without_history(before)


@pytest.mark.parametrize(
    "storage",
    [
        {"zarr_format": 2, "order": "F", "filters": [numcodecs.Delta("<u2")]},
        {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}, "dtype": ">u2"},
        {"chunk_key_encoding": {"name": "default", "separator": "."}, "shards": (16, 16)},
        {"filters": [zarr.codecs.TransposeCodec(order=(1, 0))]},
    ],
)
def test_an_array_is_stored_as_it_was(run_apply, random_pixels, files_in, storage):
    array = zarr.create_array("a.zarr", shape=(20, 24), chunks=(8, 8), **{"dtype": "u2"} | storage)
    array[...] = random_pixels((20, 24), "u2")
    run_apply("a.zarr", "--sigma", 0)
    assert without_history(files_in("a.denoised.zarr")) == without_history(files_in("a.zarr"))


def test_a_million_chunks_make_few_tasks(tmp_path):
    from denoise.io.files import open_image
    from denoise.io.limits import MAX_PIXELS, check_pixels

    zarr.create_array(tmp_path / "a.zarr", shape=(2000, 1024, 1024), chunks=(1, 32, 32), dtype="u1")
    with open_image(tmp_path / "a.zarr", lambda n: check_pixels(n, MAX_PIXELS)) as image:
        assert image.pixels.npartitions < 10_000


def test_a_group_that_is_wrong_or_no_image_gets_one_line(run_apply):
    zarr.create_group("plain.zarr").create_array("x", data=np.ones((8, 8)))
    assert str(Path("plain.zarr/x")) in run_apply("plain.zarr", status=1).err
    make_image("a.zarr", np.ones((1, 8, 8), "u1"), "0.4")
    shutil.move("a.zarr/1", "outside")
    assert "level 1 is missing" in run_apply("a.zarr", status=1).err
    attributes = json.loads(Path("a.zarr/.zattrs").read_text())
    attributes["multiscales"][0]["datasets"][1]["path"] = "../outside"
    Path("a.zarr/.zattrs").write_text(json.dumps(attributes))
    assert "inside it" in run_apply("a.zarr", status=1).err
    zarr.create_array(
        "b.zarr", shape=(8, 8), dtype="u1", zarr_format=2, compressors=numcodecs.Pickle()
    )
    assert "pickle" in run_apply("b.zarr", status=1).err


def test_a_new_type_reaches_the_ome_xml_of_a_collection(run_apply):
    make_group("a.zarr", "0.4", **{"bioformats2raw.layout": 3})
    make_image("a.zarr/0", np.ones((1, 8, 8), "u2"), "0.4")
    make_group("a.zarr/OME", "0.4")
    Path("a.zarr/OME/METADATA.ome.xml").write_text('<OME><Pixels Type="uint16"/></OME>')
    run_apply("a.zarr", "--sigma", 0, "--dtype", "float32")
    assert 'Type="float"' in Path("a.denoised.zarr/OME/METADATA.ome.xml").read_text()


def test_replacing_a_zarr_keeps_the_other_files_in_it_but_no_old_chunk(run_apply, files_in):
    zarr.create_array("a.zarr", data=np.ones((8, 8), "u1"))
    zarr.create_array("b.zarr", data=np.ones((16, 16), "u1"), chunks=(8, 8))
    Path("b.zarr/notes").mkdir()
    for name in ("README.txt", "notes/day 1.txt"):
        Path("b.zarr", name).write_text("mine")
    run_apply("a.zarr", "-o", "b.zarr", "--overwrite", "--sigma", 0)
    assert files_in("b.zarr").keys() == {"zarr.json", "c/0/0", "README.txt", "notes/day 1.txt"}
