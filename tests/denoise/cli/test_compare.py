import csv
import json
import re
import shutil
from html import escape
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from markdown_it import MarkdownIt
from skimage.data import camera, chelsea
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import blotless
from denoise import Dictionary
from denoise.learning import fine_tuning
from denoise.report import learners, methods

SMALL = "--atoms 16 --patches 200 --iterations 2"


@pytest.fixture
def compare(run):
    """The JSON report of a comparison, with the last level's results by method as `rows`."""

    def compare(options):
        run(f"compare {options} -o r.json --overwrite")
        report = json.loads(Path("r.json").read_text())
        return report | {"rows": {row["method"]: row for row in report["results"]}}

    return compare


@pytest.fixture
def learning_calls(monkeypatch):
    calls, learn = [], blotless.learn

    def spy(samples, *arguments, **options):
        calls.append((samples.tobytes(), options["init"], options["seed"]))
        return learn(samples, *arguments, **options)

    monkeypatch.setattr(blotless, "learn", spy)
    return calls


@pytest.fixture
def fine_tuning_calls(monkeypatch):
    """The atoms and the training set of each finished row, which gets two steps."""
    calls = []

    def spy(atoms, training_set, seed, _, progress):
        calls.append((atoms, training_set))
        return fine_tuning.fine_tuned(atoms, training_set, seed, 2, progress=progress)

    monkeypatch.setattr(learners, "fine_tuned", spy)
    return calls


def drifting(top, depth=6):
    """A clean clip, whose finest texture is the same in neighbouring frames."""
    return np.stack([camera()[top : top + 32, 200 + k // 3 :][:, :32] for k in range(depth)])


def save_stack(name, stack):
    tifffile.imwrite(name, stack, photometric="minisblack")


def test_the_papers_protocol_holds_a_subject_out_and_treats_methods_alike(compare, learning_calls):
    report = compare("faces --preset paper --iterations 2")
    assert report["images"] == ["s4/1.pgm", "s4/2.pgm"]
    assert list(report["rows"]) == ["noisy", "dct", "blotless", "mod", "ksvd", "simco"]
    assert "6 images (in s1, s2, s3)" in report["protocol"][1]
    assert "128 atoms, up to 500 patches of 8×8, sparsity 10" in report["protocol"][1]
    assert (len(learning_calls), len(set(learning_calls))) == (4, 1)
    noisy = [row["psnr"] for row in report["results"] if row["method"] == "noisy"]
    assert noisy == pytest.approx(20 * np.log10(255 / np.array([10, 20, 30])), abs=0.3)
    assert all(row["psnr"] > noisy[-1] + 3 for row in list(report["rows"].values())[1:])


def test_test_images_and_their_copies_have_no_effect_on_learning(compare, learning_calls):
    options = f"--methods mod --sigma 20 {SMALL}"
    compare(f"faces/s4 --train faces/s1 --train faces/s2 --train faces/s3 {options}")
    shutil.copy("faces/s4/1.pgm", "faces/s1/copy.pgm")
    compare(f"faces {options}")
    compare(f"faces/s4 --train faces {options}")
    assert (len(learning_calls), len(set(learning_calls))) == (3, 1)


def test_without_subfolders_whole_files_are_held_out(compare):
    for name, top in (("a", 100), ("b", 200)):
        stack = camera()[top : top + 60, 200:230].reshape(2, 30, 30)
        tifffile.imwrite(f"{name}.tif", stack, photometric="minisblack")
    report = compare(f"a.tif b.tif --methods mod --planes apart {SMALL}")
    assert report["images"] == ["b.tif, plane 1", "b.tif, plane 2"]


def test_a_finished_row_has_the_plain_rows_atoms_and_leaves_that_row_alone(
    compare, learning_calls, fine_tuning_calls
):
    plain = compare(f"faces --methods ksvd --sigma 20 {SMALL}")["rows"]["ksvd"]
    report = compare(f"faces --methods ksvd-finished,ksvd,DCT-finished --sigma 20 {SMALL}")
    assert report["rows"]["ksvd"]["psnr_per_image"] == plain["psnr_per_image"]
    assert (len(learning_calls), len(set(learning_calls))) == (2, 1)
    assert [atoms.recipe["method"] for atoms, _ in fine_tuning_calls] == ["ksvd", "dct"]
    assert report["rows"]["ksvd-finished"]["psnr"] > plain["psnr"]
    assert "learn from clean images" in report["protocol"][2]


def test_finished_rows_learn_from_the_pairs_that_are_not_tested(compare, run, fine_tuning_calls):
    for subject in "1234":
        run(f"add-noise faces/s{subject}/1.pgm --sigma 15 -o noisy/s{subject}/1.png")
    report = compare("noisy --reference faces --methods dct-finished")
    assert report["images"] == ["s4/1.png"]
    ((_, training_set),) = fine_tuning_calls
    for subject, (noisy, clean) in zip("123", training_set.samples, strict=True):
        assert np.array_equal(noisy.squeeze(), iio.imread(f"noisy/s{subject}/1.png"))
        assert np.array_equal(clean.squeeze(), iio.imread(f"faces/s{subject}/1.pgm"))


def test_layers_that_gain_nothing_are_said_to_be_left_out(compare, fine_tuning_calls, monkeypatch):
    monkeypatch.setattr(fine_tuning, "score_on_pairs", lambda *_: 30.0)
    report = compare("faces --methods builtin,dct-finished --sigma 20 --noise correlated")
    assert "with their clean references" in report["protocol"][2]
    assert "left out, as happened to dct-finished" in report["protocol"][2]
    assert report["rows"]["dct-finished"]["psnr"] == report["rows"]["builtin"]["psnr"]


def test_a_stack_is_one_image_and_unrelated_planes_are_several(compare):
    save_stack("a.tif", drifting(100))
    save_stack("b.tif", np.stack([camera()[100:164, 200:264], chelsea()[80:144, 140:204, 1]]))
    report = compare("a.tif b.tif --methods builtin,builtin-apart,tv --sigma 20")
    assert report["images"] == ["a.tif", "b.tif, plane 1", "b.tif, plane 2"]
    assert report["protocol"][0].startswith("Tested on 1 stack and 2 images")
    together, apart = (report["rows"][n]["psnr_per_image"] for n in ("builtin", "builtin-apart"))
    assert together[0] > apart[0] + 1
    assert together[1:] == apart[1:]


def test_a_real_stack_is_scored_whole_as_apply_would_leave_it(compare, run):
    save_stack("clean.tif", drifting(100))
    run("add-noise clean.tif --sigma 15 -o noisy.tif")
    assert "together" in run("apply noisy.tif -o applied.tif").err
    row = compare("noisy.tif --reference clean.tif")["rows"]["builtin"]
    expected = peak_signal_noise_ratio(drifting(100), tifffile.imread("applied.tif"))
    assert row["psnr_per_image"] == pytest.approx([expected])


def test_repeated_shots_may_share_one_clean_twin(compare):
    clean = drifting(100)[0]
    tifffile.imwrite("clean.tif", clean)
    save_stack("shots.tif", clean + np.random.default_rng(0).choice([-5.0, 5.0], (5, 32, 32)))
    rows = compare("shots.tif --reference clean.tif --methods dct")["rows"]
    assert rows["noisy"]["psnr_per_image"] == pytest.approx([20 * np.log10(255 / 5)])


def test_stacks_are_learned_from_as_stacks_less_the_planes_that_are_tested(
    compare, fine_tuning_calls, learning_calls
):
    save_stack("train.tif", np.concatenate([drifting(100), drifting(101)[:1]]))
    save_stack("more.tif", drifting(140))
    save_stack("test.tif", drifting(101))
    compare("test.tif --train train.tif --train more.tif --methods dct-finished --sigma 20")
    ((_, training_set),) = fine_tuning_calls
    assert np.array_equal(training_set.samples[0].pixels.squeeze(), drifting(100))
    assert training_set.describe() == "clean stacks"
    assert not learning_calls  # Its atoms that span planes are the DCT's too.


@pytest.mark.parametrize("shape", [(1, 6, 20, 3), (5, 16, 12)])
def test_bm4d_is_a_row_where_it_is_installed(compare, shape):
    pytest.importorskip("bm4d")
    picture = chelsea()[: shape[1], : shape[2]]
    stack = np.broadcast_to(picture if len(shape) == 4 else picture[..., 0], shape)
    tifffile.imwrite("a.tif", stack, photometric="rgb" if len(shape) == 4 else "minisblack")
    rows = compare("a.tif --methods bm4d --sigma 25 --planes together")["rows"]
    assert rows["bm4d"]["psnr"] > rows["noisy"]["psnr"] + 6


def test_trials_are_the_runs_of_successive_seeds(compare, run):
    options = f"faces --methods mod --sigma 20 {SMALL}"
    single = [compare(f"{options} --seed {seed}")["rows"]["mod"]["psnr"] for seed in (5, 6)]
    row = compare(f"{options} --seed 5 --trials 2")["rows"]["mod"]
    assert (row["psnr"], row["psnr_sd"]) == pytest.approx((np.mean(single), np.std(single, ddof=1)))
    assert (
        f"{row['psnr']:.2f} ± {row['psnr_sd']:.2f}"
        in run(f"compare {options} --seed 5 --trials 2").out
    )


def test_a_file_of_the_dct_scores_as_the_dct_because_the_noise_is_the_same(compare):
    Dictionary.dct().save("mine.npz")
    report = compare("faces --methods mine.npz --sigma 20")
    assert len(report["images"]) == 8
    assert report["rows"]["mine.npz"]["psnr_per_image"] == report["rows"]["dct"]["psnr_per_image"]
    assert "may have seen" in report["protocol"][0]


@pytest.mark.parametrize("picture", [camera()[100:164, 200:264], chelsea()[80:144, 140:204]])
def test_every_row_denoises_and_scores_alike_at_any_depth(compare, picture):
    tifffile.imwrite("8.tif", picture)
    tifffile.imwrite("16.tif", picture.astype("u2") * 257)
    names = "--methods builtin,builtin-fast,builtin-omp,nlm,wavelet,tv"
    narrow = compare(f"8.tif {names} --sigma 25")["rows"]
    wide = compare(f"16.tif {names} --sigma 6425")["rows"]
    for name in narrow.keys() - {"noisy"}:
        assert narrow[name]["psnr"] > narrow["noisy"]["psnr"] + 4
        assert wide[name]["psnr"] == pytest.approx(narrow[name]["psnr"], abs=0.5)
    assert narrow["builtin-fast"]["psnr"] != narrow["builtin"]["psnr"]
    assert compare("16.tif --methods dct")["rows"]["noisy"]["psnr"] == pytest.approx(18.6, abs=0.3)


@pytest.mark.parametrize("picture", [camera()[:32, :32], chelsea()[:32, :32], camera()[:6, :40]])
def test_bm3d_is_a_row_where_it_is_installed(compare, picture):
    pytest.importorskip("bm3d")
    iio.imwrite("small.png", picture)
    rows = compare("small.png --methods bm3d --sigma 25")["rows"]
    assert rows["bm3d"]["psnr"] > rows["noisy"]["psnr"] + 4


def test_a_missing_package_gets_its_install_command(run, monkeypatch):
    monkeypatch.setattr("denoise.report.rows.find_spec", lambda _: None)
    assert run("compare faces --methods wavelet", status=2).err.endswith("install PyWavelets\n")


@pytest.mark.parametrize(
    ("noise", "told"), [("white", 20), ("poisson", None), ("correlated", None), ("camera", None)]
)
def test_only_white_noise_is_told_to_the_dictionaries(compare, monkeypatch, noise, told):
    sigmas, analyse = set(), methods.analyse
    monkeypatch.setattr(methods, "analyse", lambda p, s: sigmas.add(s.sigma) or analyse(p, s))
    report = compare(f"faces/s1 --methods dct --sigma 20 --noise {noise}")
    assert sigmas == {told}
    assert ("estimate the noise" in report["protocol"][1]) == (told is None)


def test_real_pairs_are_matched_by_name_and_scored_as_apply_would_leave_them(compare, run):
    run("add-noise faces/s1/2.pgm --sigma 15 -o noisy/2.png")
    run("apply noisy/2.png -o applied.png")
    report = compare("noisy --reference faces/s1 --methods builtin,tv")
    clean = iio.imread("faces/s1/2.pgm")
    wang = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    for name, path in (("noisy", "noisy/2.png"), ("builtin", "applied.png")):
        row, pixels = report["rows"][name], iio.imread(path)
        assert row["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, pixels))
        assert row["ssim"] == pytest.approx(structural_similarity(clean, pixels, **wang))
        assert row["sigma"] is None


@pytest.mark.parametrize(
    ("name", "pixels", "cause"),
    [
        ("9.png", np.zeros((40, 36), "u1"), "no image of that name"),
        ("1.png", np.zeros((40, 30), "u1"), "shape"),
        ("1.png", np.zeros((40, 36), "u2"), "65535"),
    ],
)
def test_a_pair_that_does_not_match_is_named(run, name, pixels, cause):
    iio.imwrite(name, pixels)
    message = run(f"compare {name} --reference faces/s1", status=1).err
    assert message.startswith(name)
    assert cause in message


@pytest.mark.parametrize(
    "options", ["--sigma 5", "--noise poisson", "--noise camera --sigma 9", "--reference odd"]
)
def test_awkward_images_give_finite_scores(compare, options):
    Path("odd").mkdir()
    holed = camera()[:20, :20] / 255
    holed[3:6, 4] = np.nan
    images = [holed, np.zeros((1, 1), "u1"), np.zeros((3, 30, 3), "u1"), chelsea()[:2, :1]]
    for number, pixels in enumerate(images):
        tifffile.imwrite(f"odd/{number}.tif", pixels)
    report = compare(f"odd --methods builtin,nlm,wavelet,tv {options} -o r.html")
    assert len(report["images"]) == 4
    assert all(np.isfinite(row["psnr_per_image"]).all() for row in report["results"])


def test_odd_names_stay_text_in_every_format(run):
    name = "=[b]SUM(1)_%&#$x$`~*y*.npz"
    Dictionary.dct().save(name)
    outputs = "-o r.csv -o r.md -o r.tex -o r.html"
    assert name in run(f"compare faces/s1 --sigma 20 {outputs} --methods", f"{name},tv").out

    with Path("r.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["method"] for row in rows] == ["noisy", "dct", f"'{name}", "tv"]
    assert rows[0]["protocol"].startswith("Tested on 2 images")
    best = f"{max(float(row['psnr']) for row in rows):.2f}"

    markdown = MarkdownIt().enable("table").render(Path("r.md").read_text("utf-8"))
    assert f">{escape(name)}</td>" in markdown
    assert f"<strong>{best}</strong>" in markdown

    latex = Path("r.tex").read_text("utf-8")
    assert r"={[}b{]}SUM(1)\_\%\&\#\$x\$`\textasciitilde{}{*}y{*}.npz &" in latex
    lines = [line for line in latex.splitlines() if line.endswith(r" \\")]
    assert [len(re.findall(r"(?<!\\)&", line)) for line in lines] == [2] * 12
    assert rf"\textbf{{{best}}}" in latex

    page = Path("r.html").read_text("utf-8")
    assert f'<th scope="row">{escape(name)}<' in page
    assert f"<b>{best}</b>" in page


def test_lists_may_be_repeated_and_names_spelt_as_in_print(run):
    run("compare faces --sigma 10 --sigma 20,30 --methods TV --methods Built-in -o table.json")
    results = json.loads(Path("table.json").read_text())["results"]
    assert {row["sigma"] for row in results} == {10, 20, 30}
    assert {row["method"] for row in results} == {"noisy", "dct", "tv", "builtin"}
