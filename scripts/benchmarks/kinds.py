"""What `learn` gains on kinds of image, from clean ones, noisy ones and pairs, and its time."""

from collections.abc import Callable, Sequence

import numpy as np
import tifffile

import denoise
from benchmarks.common import cpu_timed, data_folder, load, mean_psnr, ours, table, with_noise
from denoise import Dictionary
from denoise.learning.fine_tuning import fine_tuned, training_set_for
from denoise.learning.samples import training_samples

SIGMAS, FACE_SIGMAS = (10, 25, 50), (10, 20, 30)


def measure() -> list[str]:
    faces = denoise.load_orl(data_folder() / "orl" / "att_faces.zip")
    kinds = {
        "text": (load("kinds/text/train"), load("kinds/text/test"), SIGMAS),
        "fabric": (load("kinds/fabric/train"), load("kinds/fabric/test"), SIGMAS),
        "faces": (
            faces.images[faces.subjects <= 30],
            faces.images[faces.subjects > 30],
            FACE_SIGMAS,
        ),
    }
    rows, learned, seconds = [], {}, {}
    for name, (train, test, sigmas) in kinds.items():
        seconds[name], learned[name] = cpu_timed(lambda train=train: denoise.learn(train))
        rows += [_row(name, "clean images", s, _white(test, s), learned[name]) for s in sigmas]
    for name in ("text", "fabric"):
        train, test, _ = kinds[name]
        dictionary = denoise.learn(with_noise(train, 25, seed=1))
        rows.append(_row(name, "one noisy copy of each", 25, _white(test, 25), dictionary))
    rows += [
        *_on_own_noise(),
        _row("Set12", "clean text", 25, _white(load("set12"), 25), learned["text"]),
    ]

    large = with_noise(load("kodak", "L"), 25)
    applying, _ = cpu_timed(lambda: ours(large, sigma=25, threads=1))
    megapixels = seconds["faces"] / applying * sum(image.size for image in large) / 1e6
    return [
        *table(["Tested on", "Learned from", "σ", "Built-in", "Learned", "Gain"], rows),
        "",
        f"`learn` took {seconds['faces']:.0f} s on the faces, as long as `apply` takes for "
        f"{megapixels:.0f} grey megapixels.",
        "",
        *_by_atoms(*kinds["text"][:2], learned["text"]),
    ]


Score = Callable[[Dictionary | None], float]


def _white(cleans: Sequence[np.ndarray], sigma: int) -> Score:
    noisy = with_noise(cleans, sigma)
    return lambda dictionary: mean_psnr(cleans, ours(noisy, dictionary=dictionary, sigma=sigma))


def _real(noisy: Sequence[np.ndarray], cleans: Sequence[np.ndarray]) -> Score:
    return lambda dictionary: mean_psnr(cleans, ours(noisy, dictionary=dictionary))


def _row(
    tested: str, source: str, sigma: object, score: Score, learned: Dictionary
) -> list[object]:
    before, after = score(None), score(learned)
    return [tested, source, sigma, before, after, f"{after - before:+.2f}"]


def _on_own_noise() -> list[list[object]]:
    cells = load("microscopy/noisy")
    mri = list(tifffile.imread(data_folder() / "stacks" / "clean" / "mri.tif"))
    # Pictures of one scene stay on one side.
    names = sorted(path.name for path in (data_folder() / "phone" / "noisy").iterdir())
    scenes = np.unique([int(name.split("_")[0]) for name in names], return_inverse=True)[1]
    noisy, clean = (np.array(load(f"phone/{which}")) for which in ("noisy", "clean"))
    seen = scenes % 2 == 0
    phones = denoise.learn(noisy[seen], reference=clean[seen])
    return [
        _row(
            "microscopy",
            "the noisy images themselves",
            "own",
            _real(cells, load("microscopy/clean")),
            denoise.learn(cells),
        ),
        _row(
            "MRI slices",
            "the noisy slices themselves",
            20,
            _white(mri, 20),
            denoise.learn(with_noise(mri, 20)),
        ),
        _row(
            "half of the phone scenes",
            "pairs of the other half",
            "own",
            _real(noisy[~seen], clean[~seen]),
            phones,
        ),
    ]


def _by_atoms(train: list[np.ndarray], test: list[np.ndarray], blotless: Dictionary) -> list[str]:
    """The same fine-tuning layers, started from each method's atoms."""
    made = {"BLOTLESS": blotless}
    for title, method in (("MOD", "mod"), ("K-SVD", "ksvd"), ("SimCO", "simco")):
        made[title] = denoise.learn(train, method=method)
    made["DCT"] = fine_tuned(
        Dictionary.dct(), training_set_for(training_samples(train), None, None), seed=0
    )
    plain = [Dictionary(dictionary.atoms) for dictionary in made.values()]
    score = _white(test, 25)
    rows = [["With OMP", *map(score, plain)], ["As fine-tuning layers", *map(score, made.values())]]
    return table(["Atoms for text, σ = 25", *made], rows)
