"""The manual's examples run, and its figures are those of the result files."""

import importlib
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import ecgkit
from ecgkit import metrics, noise
from ecgkit.datasets import StandIns
from recipes.study import page

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "results" / "paper"
DOCUMENTS = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
    ROOT / "results" / "README.md",
]
EXAMPLES = {
    path.stem: code
    for path in DOCUMENTS
    if (code := "".join(re.findall(r"```py\w*\n(.*?)```", path.read_text("utf-8"), re.S)))
}
every_document = pytest.mark.parametrize(
    "path", DOCUMENTS, ids=lambda path: str(path.relative_to(ROOT))
)


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - {"compare", "own-model"}))
def test_examples_run_and_reduce_the_noise(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(EXAMPLES[name], names)
    result = names.get("cleaned", names.get("clean")).ravel()
    assert (result[1:] - result[:-1]).std() < 0.6 * (
        names["noisy"].ravel()[1:] - names["noisy"].ravel()[:-1]
    ).std()


def test_the_example_of_a_method_removes_wander(ecg):
    names = {}
    exec(EXAMPLES["compare"], names)
    noisy = ecg + noise.wander(len(ecg), 360, amplitude=0.5, seed=0)
    assert metrics.snr_gain(ecg, noisy, names["clean"](noisy, 360)) > 3


@pytest.mark.slow
def test_the_example_of_fine_tuning_runs_on_a_few_synthetic_segments(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ecgkit.evaluation._benchmarks.checks.PhysioNet", StandIns)
    device = ecgkit.Recording(noise.muscle(60 * 250, 250, seed=0), 250, ["ECG"], ["mV"])
    ecgkit.write("device_noise.csv", device)
    with warnings.catch_warnings(
        action="ignore", category=ecgkit.EcgkitWarning
    ):  # It has no beats.
        exec(re.sub(r'(", |stretches=)(320|20|10)\b', r"\g<1>1", EXAMPLES["own-model"]), {})
    gains = re.findall(r"SNR gain (\S+) dB", capsys.readouterr().out)
    assert [float(gain) > 5 for gain in gains] == [True, True]


def test_the_readmes_headline_figures_are_the_measured_ones():
    readme = (ROOT / "README.md").read_text("utf-8")
    board = pd.read_csv(PAPER / "06_leaderboard" / "leaderboard.csv", index_col="method")
    for row in board.loc[["ecgkit.denoise", "Nonyelu UBLSTM", "Wavelet"]].itertuples():
        gain = f"{row.gain:.1f} ({row.gain_low:.1f} to {row.gain_high:.1f})"
        assert f"| {row.Index} | {gain} | {row.kept_light:.0f} | {row.kept_heavy:.0f} |" in readme


@every_document
def test_generated_tables_are_current(path):
    text = path.read_text("utf-8")
    assert text == (
        page.page(PAPER) if path.parent.name == "results" else page.refreshed(text, PAPER)
    )


@every_document
def test_links_lead_somewhere(path):
    for target in re.findall(r"\]\(([^)#]+)", path.read_text("utf-8")):
        assert (path.parent / target).exists()


@pytest.mark.parametrize(
    "module",
    [
        "",
        *".baselines .metrics .noise .filters .datasets .models .training .evaluation".split(),
        ".plots",
        ".results",
    ],
)
def test_every_public_name_is_on_the_api_page(module):
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in importlib.import_module(f"ecgkit{module}").__all__:
        assert re.search(rf"[`.]{name}[`(]", api)
