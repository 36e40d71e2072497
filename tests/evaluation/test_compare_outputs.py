"""The files of a comparison: what they say, that they compile, and whose files they replace."""

import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from sample_recordings import heart
from scipy.ndimage import uniform_filter1d

import ecgkit
from ecgkit import EcgkitWarning, Recording
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest, QTBenchmark, compare

NAMES = ["β-VAE", "=1+1", "<b>my_net</b> | 50% & $x^2$ \\", "[v2] 网络"]
PAPER = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
\input{out/table}\input{qt/table}\nocite{*}
\bibliographystyle{plain}\bibliography{out/references}
\end{document}
"""


def half(signal, fs):
    return signal / 2


def small_test(**options):
    return CommonTest(StandIns(), **{"stretches": 1, "noises": "white", "levels": 6, **options})


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    data = tmp_path_factory.mktemp("Jane_Doe")
    for seed, unit in enumerate(["mV", "counts"]):
        recording = Recording(heart(10, 360, seed), 360, ["II"], [unit])
        ecgkit.write(data / f"@Jane_Doe_{seed}.npz", recording)
    ecgkit.write(data / "Jane_Doe_short.npz", Recording(heart(3, 360, 0), 360, ["II"], ["mV"]))
    (data / "Jane_Doe_broken.edf").write_text("no EDF")
    output = tmp_path_factory.mktemp("paper") / "out"
    with pytest.warns(UserWarning, match="Jane_Doe|Glyph"):
        test = CommonTest(data, noises=["white", "wander"], levels=[0, 6])
        methods = dict.fromkeys(NAMES, half)
        compare(methods, test=test, baselines=["ecgkit", "eurasto"], output=output, jobs=1)
    return output


def test_no_caption_names_a_users_file_or_folder(output):
    for name in ("table.md", "table.tex"):
        text = (output / name).read_text("utf-8")
        assert "Jane" not in text
        assert "cannot be read (1) are left out" in text
        assert "24,000 batches" in text
        assert "95,000 larger batches" in text


def test_names_stay_text_in_markdown_and_in_spreadsheets(output):
    text = (output / "table.md").read_text("utf-8")
    assert "<b>" not in text
    assert r"| &lt;b>my\_net&lt;/b> \| 50% &amp; \$x^2\$ \\ " in text
    for name in ("scores", "findings", "summary", "tests"):
        cells = pd.read_csv(output / f"{name}.csv").select_dtypes(exclude="number").stack().dropna()
        assert "'=1+1" in set(cells)
        assert not cells.str.match("[=+@-]").any()


def test_gains_by_noise_and_snr_are_those_of_the_formula(output):
    # Halving ECG plus independent noise leaves half of each as the error.
    expected = [10 * np.log10(4 / (1 + 10 ** (level / 10))) for level in (0, 6)]
    row = re.findall(r"^\| β-VAE(.*)", (output / "table.md").read_text("utf-8"), re.M)[1]
    assert [*map(float, row.replace("|", " ").split())] == pytest.approx(2 * expected, abs=0.3)
    summary = pd.read_csv(output / "summary.csv", index_col="method")
    assert summary.gain_in_white["β-VAE"] == pytest.approx(np.mean(expected), abs=0.1)


@pytest.mark.slow
@pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("ECGKIT_NEEDS_LATEX"), reason="needs LaTeX"
)
def test_the_tables_compile_fit_the_page_and_cite_what_the_bibliography_has(output):
    folder = output.parent
    compare({"mine": half}, test=QTBenchmark(StandIns()), output=folder / "qt")
    (folder / "paper.tex").write_text(PAPER)
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, latex):
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0, run.stdout[-2000:]
    assert not re.search("undefined|Overfull|too large", run.stdout)
    text = (output / "table.tex").read_text("utf-8")
    assert r"\textbf{\ensuremath{\beta}-VAE}" in text
    assert r"{Eurasto autoencoder}~\cite{eurasto2022}" in text


def test_only_an_earlier_comparisons_files_are_replaced(output, tmp_path):
    def run(method, **options):
        compare({"mine": method}, test=small_test(), baselines=[], output=folder, **options)

    folder = shutil.copytree(output, tmp_path / "out")
    (folder / "figure.pdf").write_text("my own")
    with pytest.raises(FileExistsError, match=r"holds figure\.pdf, which .*--force"):
        run(lambda signal, fs: pytest.fail("It must be refused before anything is scored."))
    assert (folder / "figure.pdf").read_text() == "my own"
    run(half, force=True)
    assert (folder / "figure.pdf").read_bytes().startswith(b"%PDF")
    run(lambda signal, fs: signal / 4)
    assert pd.read_csv(folder / "summary.csv", index_col="method").kept_light["mine"] == 25


@pytest.mark.parametrize("name", ["Noisy input", " noisy INPUT", "wavelet", "EMD", "a\nb"])
def test_a_name_that_would_be_mistaken_is_refused(name):
    with pytest.raises(ValueError, match="name"):
        compare({name: half}, test=small_test())


@pytest.mark.parametrize(("levels", "median"), [([0, 3, 12], 3), ([20, 24], 22)])
def test_abnormalities_are_scored_in_every_noise_at_18_db_and_the_median(levels, median, tmp_path):
    test = small_test(noises=["em", "mix"], levels=levels)
    summary = compare({}, test=test, baselines=[], output=tmp_path)
    scored = pd.read_csv(tmp_path / "findings.csv").groupby("noise")["level"].agg(set)
    assert scored.to_dict() == {"em": {18, median}, "mix": {18, median}}
    assert ("kept_heavy" in summary) == (median < 18)


def test_a_causal_filters_delay_is_pointed_out():
    methods = {
        "centred": lambda signal, fs: uniform_filter1d(signal, 9),
        "causal": lambda signal, fs: np.convolve(signal, np.ones(9) / 9)[: len(signal)],
        "flat": lambda signal, fs: np.linspace(0, 1, len(signal)),
    }
    with pytest.warns(EcgkitWarning) as said:
        compare(methods, test=small_test(), baselines=[])
    assert len(said) == 1
    assert "causal lags its input by 11 ms" in str(said[0].message)  # Four samples.
