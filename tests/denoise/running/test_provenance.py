"""Every output that can hold text says how it was made."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

from blotless import __version__
from denoise import Dictionary
from denoise.cli import main
from denoise.io import Image, provenance, read, write
from denoise.io.formats import FORMATS
from denoise.pipeline.analysis.advice import partly_denoised
from denoise.pipeline.analysis.image import analyse

SUFFIXES = [
    f.suffixes[0]
    for f in FORMATS.values()
    if f.holds_provenance and not (f.comes_back_as or f.own_only or f.series)
]


def raw_bytes(path):
    return b"".join(p.read_bytes() for p in [path, *path.rglob("*")] if p.is_file())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_holds_the_record_once_and_that_of_its_input(run_apply, noisy_ramp, suffix):
    write(f"a{suffix}", Image(noisy_ramp()[0], "YX"))
    first = run_apply(f"a{suffix}", "--sigma", 10, "--json")
    (record,) = [each["provenance"] for each in first.records]
    assert "already" not in first.err
    assert read(f"a.denoised{suffix}").metadata.provenance == record
    assert (record["version"], record["settings"]["sigma"]) == (__version__, 10)

    assert (
        "already denoised" in run_apply(f"a.denoised{suffix}", "--sigma", 2, "-o", f"b{suffix}").err
    )
    again = read(f"b{suffix}").metadata
    assert again.provenance["settings"]["sigma"] == 2
    assert again.provenance["earlier"] == record
    assert again.xmp is None
    written = b"".join(map(raw_bytes, Path().glob("b.*")))
    assert len(re.findall(rb"with BLOTLESS [{<]", written)) == 1


def test_the_record_names_the_dictionary_but_no_path_and_info_reads_it(
    run_apply, noisy_ramp, tmp_path, capsys
):
    np.save("a.npy", noisy_ramp()[0])
    Dictionary.dct().save(own := tmp_path / "secret" / "mine.npz")
    run_apply(tmp_path / "a.npy", "-o", tmp_path / "a.png", "--dictionary", own)
    assert b"secret" not in Path("a.png").read_bytes()
    with PIL.Image.open("a.png") as picture:
        record = json.loads(picture.text["History"].removeprefix("Denoised with BLOTLESS"))
    (used,) = record["dictionaries"]
    assert used["name"] == "mine.npz"
    assert record["noise"][0]["sigma"] == pytest.approx(10, rel=0.25)
    with pytest.raises(SystemExit):
        main(["info", "a.png", str(own)])
    out = capsys.readouterr().out
    assert f"denoised by BLOTLESS {__version__}" in out
    assert out.count(used["hash"]) == 3  # in the record, its settings, and the dictionary's own


@pytest.mark.parametrize("dialect", ["imagej", "ome"])
def test_the_description_of_a_tiff_is_left_to_its_dialect(run_apply, random_pixels, dialect):
    pixels = random_pixels((2, 3, 9, 8), "u2")
    tifffile.imwrite("a.tif", pixels, metadata={"axes": "ZCYX"}, photometric=1, **{dialect: True})
    run_apply("a.tif", "--sigma", 0)
    with tifffile.TiffFile("a.denoised.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == (dialect, "ZCYX")
        assert "BLOTLESS" not in tiff.pages[0].description
        assert tiff.pages[0].tags["ImageHistory"].value.startswith("Denoised with BLOTLESS")


def test_a_record_that_does_not_fit_loses_its_last_parts_first():
    record = {"version": "1", "settings": {"sigma": 3}, "noise": [{"sigma": 3}] * 50}
    assert provenance.split(provenance.line(record, 80))[1] == {
        "version": "1",
        "settings": {"sigma": 3},
    }
    assert provenance.wrapped(record, 80, room=0) == []


def test_a_file_that_was_left_as_it_was_has_its_own_status(run_apply, noisy_ramp):
    write("a.png", Image(noisy_ramp()[0], "YX"))
    write("flat.png", Image(np.full((24, 32), 90, "u1"), "YX"))
    result = run_apply(".", "--json")
    assert [record["status"] for record in result.records] == ["done", "unchanged"]
    assert "no noise" in result.records[1]["reason"]
    assert result.err.splitlines()[-1] == "1 denoised, 1 unchanged, 0 skipped, 0 failed."
    assert "already" not in run_apply("flat.denoised.png").err


def test_a_file_that_was_partly_denoised_has_its_own_status(run_apply, noisy_ramp, monkeypatch):
    note = partly_denoised(0.2, "changed the mean brightness")

    def cautious(*arguments):
        return replace(analyse(*arguments), remarks=(note,))

    monkeypatch.setattr("denoise.running.work.analyse", cautious)
    for name in ("a.png", "b.png"):
        write(name, Image(noisy_ramp()[0], "YX"))
    result = run_apply(".", "--json")
    assert (result.records[0]["status"], result.records[0]["reason"]) == ("partial", note)
    assert result.err.splitlines()[-1] == "0 denoised, 2 partly denoised, 0 skipped, 0 failed."


def test_each_file_gets_one_short_line(run_apply, noisy_ramp):
    write("a.png", Image(noisy_ramp()[0], "YX"))
    result = run_apply("a.png", "--sigma", 9.7)
    assert (result.out, result.err) == ("a.png -> a.denoised.png: σ = 9.7; built-in grey\n", "")
