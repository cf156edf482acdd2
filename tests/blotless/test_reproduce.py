import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "reproduce.py"
PLOTTED = ["probability", "density", "size", "asymptote", "solvers", "support", "iterations"]
PLOTTED += ["samples", "blocks"]


def reproduce(folder, *arguments, **environment):
    command = [sys.executable, SCRIPT, "--quick", "-o", folder, *arguments]
    environment = os.environ | {"PYTHONUTF8": "1"} | environment
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)


def test_every_synthetic_experiment_writes_its_table_and_plot(tmp_path):
    run = reproduce(tmp_path, *PLOTTED, "times", "--jobs", "1", "--trials", "1")
    assert run.returncode == 0, run.stderr
    assert {path.stem for path in tmp_path.glob("*.png")} == set(PLOTTED)
    assert run.stdout.count("\n| --- |") == len(list(tmp_path.glob("*.md"))) == len(PLOTTED) + 1


def test_a_broken_run_resumes_to_the_same_result_on_more_cores(tmp_path):
    whole = reproduce(tmp_path, "size", "--jobs", "1")
    checkpoints = tmp_path / "checkpoints" / "samples_needed.jsonl"
    checkpoints.write_text(checkpoints.read_text()[:-5])
    resumed = reproduce(tmp_path, "size", "--jobs", "2")
    assert resumed.returncode == 0, resumed.stderr
    assert resumed.stdout == whole.stdout
    assert checkpoints.read_text().count("seed") == 4 + 1  # Only the cut trial ran twice.


def test_missing_faces_are_named(tmp_path):
    run = reproduce(tmp_path, "faces", DENOISE_DATA=str(tmp_path))
    assert run.returncode == 1
    assert "att_faces.zip is missing" in run.stderr


def test_every_method_denoises_the_faces(tmp_path, data):
    run = reproduce(tmp_path, "faces", "margin", "--jobs", "1", "--trials", "1")
    assert run.returncode == 0, run.stderr
    rows = [line.split("|") for line in run.stdout.splitlines() if line.startswith("| data")]
    assert len(rows) == 4
    assert all(float(row[3].split()[0]) > 32 for row in rows)  # The noisy faces have 28.1 dB.


def test_the_lasso_start_is_set_beside_its_rivals(tmp_path):
    pytest.importorskip("spams")
    run = reproduce(tmp_path, "lasso", "--jobs", "1", "--trials", "1")
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("(λ = ") == 2
