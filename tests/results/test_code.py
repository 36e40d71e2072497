"""A digest changes with whatever changes a result, and with nothing else."""

import importlib
import linecache
import os
import shutil
import subprocess
import sys
import uuid
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest

import ecgkit
from ecgkit import _code, filters
from ecgkit._code import description
from ecgkit.evaluation import ClinicalTest, QTBenchmark

NOTEBOOK = '''
from dataclasses import dataclass
from functools import cache, partial
import numpy as np, pandas as pd
from sklearn.svm import LinearSVR

RATE, unused = 0.1, 5
data = np.sin(np.arange(20_000) / 7).reshape(100, -1)
table = pd.DataFrame({"patient": [*"ab"], "age": [61.5, np.nan]})
rng, svr = np.random.default_rng(0), LinearSVR(C=1.0)
first, second = lambda x: x + 1, lambda x: x + 2

@dataclass
class Gain:
    factor: float = 2.0
    def __call__(self, x):
        return self.factor * x

@cache
def offset():
    return 3

def scaled(by):
    return lambda x: by * x

def shift(x, by=RATE):
    """Moves it."""
    return x + by + offset()  # Upwards.

steps = [Gain(), scaled(4), partial(shift, by=6), first]

def result(unused=0):
    rows = [step(data) for step in steps]
    return rows, f"{table.age.sum():.{RATE}f}", rng.normal(), svr, unused
'''
NETWORK = """
import keras
from keras import layers

class Scale(layers.Layer):
    def __init__(self, by):
        super().__init__()
        self._by = by
    def call(self, x):
        return x * self._by

def leaky(x):
    return keras.ops.maximum(x, 0.1 * x)

keras.utils.set_random_seed(0)
given = keras.Input((8, 1))
hidden = layers.Dense(2, activation=leaky)(given)
other = layers.Lambda(lambda x: x + 1)(Scale(2)(hidden))
recurrent = keras.Sequential([layers.Bidirectional(layers.LSTM(2, return_sequences=True))])
result = keras.Model(given, recurrent(layers.Subtract()([hidden, other])) * 3)
"""


def run_cell(text):
    """The value of ``result`` after running the text as IPython runs a cell."""
    name, names = f"<cell {uuid.uuid4()}>", {"__name__": "__main__"}
    linecache.cache[name] = len(text), None, text.splitlines(keepends=True), name
    exec(compile(text, name, "exec"), names)
    return names["result"]


def edited(text, old, new):
    assert text.count(old) == 1
    return run_cell(text.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("0.1, 5", "0.2, 5", "RATE was 0.1, and is now 0.2"),
        ("/ 7", "/ 7.001", "data > values has changed"),
        ("(100, -1)", "(100, -1)[::-1]", "data > values has changed"),
        ("(100, -1)", "(100, -1); data[3, 4] += 0.05", "data > values has changed"),
        ("61.5", "61.6", "table"),
        ('"ab"', '"ba"', "table"),
        ("rng(0)", "rng(1)", "rng"),
        ("C=1.0", "C=1e-12", "C was 1.0, and is now 1e-12"),
        ("x + 1", "x - 1", "the code of result > steps > 4 has changed"),
        ("6), first]", "6), second]", "the code of result > steps > 4 has changed"),
        ("= 2.0", "= 0.0", "factor was 2.0, and is now 0.0"),
        ("factor * x", "factor + x", "__call__ has changed"),
        ("return 3", "return 4", "offset"),
        ("scaled(4)", "scaled(5)", "by was 4, and is now 5"),
        ("by=6", "by=7", "by was 6, and is now 7"),
        ("unused=0", "unused=1", "the code of result has changed"),
    ],
)
def test_an_edit_that_matters_is_seen_and_named(old, new, named):
    before, after = run_cell(NOTEBOOK), edited(NOTEBOOK, old, new)
    assert _code.digest(before) != _code.digest(after)
    assert named in str(_code.changes(*(_code.describe({"result": f}) for f in (before, after))))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Upwards.", "Up."),
        ('    """Moves it."""\n', ""),
        ("[step(data) for step in steps]", "[\n\n  (step(data,))\n  for step in steps]"),
        ("0.1, 5", "0.1, 6"),
        ("x + 2", "x + 3"),
        ("(100, -1)", "(100, -1) * (1 + 1e-15)"),
    ],
)
def test_comments_layout_unused_values_and_rounding_cost_nothing(old, new):
    assert _code.digest(edited(NOTEBOOK, old, new)) == _code.digest(run_cell(NOTEBOOK))


def test_float32_rounding_is_no_change():
    for seed in range(20):
        values = np.random.default_rng(seed).normal(3, size=(50, 300)).astype("f4")
        pair = [_code.describe({"x": x}) for x in (values, np.nextafter(values, values[::-1]))]
        assert not _code.changes(*pair)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x * self._by", "x / self._by"),
        ("Scale(2)", "Scale(0)"),
        ("0.1 * x", "0.2 * x"),
        ("x + 1", "x + 2"),
        ("[hidden, other]", "[other, hidden]"),
        ("* 3", "* 0"),
        ("LSTM(2,", "LSTM(2, kernel_regularizer=keras.regularizers.L2(0.1),"),
        ("seed(0)", "seed(1)"),
    ],
)
def test_an_edited_network_differs_and_a_rebuilt_one_does_not(old, new):
    same = _code.digest(run_cell(NETWORK))
    assert _code.digest(run_cell(NETWORK)) == same != _code.digest(edited(NETWORK, old, new))


def test_a_worker_gives_the_same_digest():
    function = edited(NOTEBOOK, "@cache", "")  # Pickle refuses a cached function.
    call = joblib.delayed(_code.WithSource(lambda: _code.digest(function)))()
    assert joblib.Parallel(2)([call]) == [_code.digest(function)]


@pytest.mark.parametrize(
    "path", ["'HERE/taps_3.txt'", "f'HERE/taps_{order}.txt'", "f'{folder}/taps_{order}.txt'"]
)
def test_a_file_that_the_code_names_counts_by_its_content(path, tmp_path):
    file = tmp_path / "taps_3.txt"
    cell = f"folder, order = 'HERE', 3\ndef result(): return open({path}).read()"
    function = run_cell(cell.replace("HERE", tmp_path.as_posix()))
    digests = set()
    for content in "121":
        file.write_text(content)
        digests.add(_code.digest(function))
    assert len(digests) == 2


def test_a_helper_module_counts_as_it_was_imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    function = run_cell("def result():\n import my_helper\n return my_helper.gain()")
    (tmp_path / "my_helper.py").write_text("def gain(): return 1")
    first = _code.digest(function)
    (tmp_path / "my_helper.py").write_text("def gain(): return 20")
    not_reloaded = _code.digest(function)
    importlib.reload(sys.modules["my_helper"])
    assert _code.digest(function) not in (first, not_reloaded)
    del sys.modules["my_helper"]


def test_the_denoisers_code_and_weights_count_for_it_alone(tmp_path, monkeypatch):
    copy = shutil.copytree(description._PACKAGE / "_denoise", tmp_path / "ecgkit" / "_denoise")
    monkeypatch.setattr(description, "_PACKAGE", copy.parent)

    def digests():
        return _code.digest(lambda x: ecgkit.denoise(x, 360)), _code.digest(filters.notch)

    first = digests()
    (copy / "__init__.py").write_text((copy / "__init__.py").read_text() + "# A comment.")
    assert digests() == first
    next(copy.glob("*.onnx")).write_bytes(b"other weights")
    assert [a == b for a, b in zip(digests(), first, strict=True)] == [False, True]


@pytest.mark.parametrize(
    ("file", "outdated"),
    [("_metrics/waves.py", [ClinicalTest]), ("_cases/qt_beats.py", [ClinicalTest, QTBenchmark])],
)
def test_a_benchmarks_code_counts(file, outdated, tmp_path, monkeypatch):
    copy = shutil.copytree(description._PACKAGE / "evaluation", tmp_path / "ecgkit" / "evaluation")
    monkeypatch.setattr(description, "_PACKAGE", copy.parent)
    before = {test: _code.describe({"test": test}) for test in (ClinicalTest, QTBenchmark)}
    (copy / file).write_text((copy / file).read_text() + "LIMIT = 2\n")
    assert [test for test in before if _code.describe({"test": test}) != before[test]] == outdated


def test_timing_a_cell_changes_nothing():
    program = """
from IPython import InteractiveShell
from ecgkit import _code
shell, digests = InteractiveShell.instance(), []
for magic, gain in [("", 2), ("%%time\\n", 2), ("%%time\\n", 3)]:
    shell.run_cell(f"{magic}def result(x):\\n    return {gain} * x", store_history=True)
    digests.append(_code.digest(shell.user_ns["result"]))
assert digests[0] == digests[1] != digests[2]
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    "text",
    [
        "limit = 1\ndef result(table): return table.query('age > @limit')",
        "limit = 1\ndef result(): return globals()['limit']",
        "def result(): return result.limit\nresult.limit = 1",
    ],
)
def test_a_value_that_is_read_indirectly_counts(text):
    assert _code.digest(run_cell(text)) != _code.digest(edited(text, "limit = 1", "limit = 2"))


def test_what_cannot_be_described_never_matches():
    endless = (n for n in range(3))
    assert _code.digest(endless) != _code.digest(endless)


def test_keras_is_not_imported():
    check = "import sys, ecgkit._code as c; c.digest(lambda: 1); assert 'keras' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_state_outside_the_function_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    folder, settings = "data", np.array([360_000, 0.001])

    def compute():
        return np.loadtxt(f"{folder}/gain.txt"), os.environ["GAIN"], np.random.normal(), settings

    edits = [
        lambda: (tmp_path / "data" / "gain.txt").write_text("1"),
        lambda: (tmp_path / "data" / "gain.txt").write_text("2"),
        lambda: monkeypatch.setenv("GAIN", "1"),
        lambda: monkeypatch.setenv("GAIN", "2"),
        lambda: np.random.seed(0),
        lambda: np.random.seed(1),
        lambda: settings.put(1, 0.005),
    ]
    for edit in edits:
        before = _code.describe({"compute": compute})
        assert not _code.changes(before, _code.describe({"compute": compute}))
        edit()
        assert _code.changes(before, _code.describe({"compute": compute}))


def changes_after_writing(number, read):
    """The file keeps its time, so only its content or its size can show the edit."""
    (file := Path("data/p7/ecg.txt")).parent.mkdir(parents=True)
    file.write_text("1")
    before, status = _code.describe({"read": read}), file.stat()
    assert not _code.changes(before, _code.describe({"read": read}))
    file.write_text(number)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert read(7) == int(number)
    return _code.changes(before, _code.describe({"read": read}))


def with_its_suffix(record):
    return np.loadtxt(Path(record).with_suffix(".txt"))


@pytest.mark.parametrize(
    "read",
    [
        lambda n: np.loadtxt(f"data/p{n}/ecg.txt"),
        lambda n: np.loadtxt("data/p%d/ecg.txt" % n),  # noqa: UP031
        lambda n: np.loadtxt("data/p{}/ecg.txt".format(n)),  # noqa: UP032
        lambda n: np.loadtxt("data/p" + str(n) + "/ecg.txt"),
        lambda n: np.loadtxt(Path("data") / f"p{n}" / "ecg.txt"),
        lambda _: np.loadtxt(next(Path("data").glob("*/ecg.txt"))),
        lambda n: with_its_suffix(f"data/p{n}/ecg"),
        lambda _: with_its_suffix("data/p7/ecg"),
        lambda _: np.loadtxt("/".join(["data", "p7/ecg.txt"])),
    ],
)
def test_a_file_counts_by_its_content_if_the_code_builds_its_path(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert changes_after_writing("2", read) == ["read > file data/p7/ecg.txt has changed"]


@pytest.mark.parametrize(
    "read",
    [
        lambda _: np.loadtxt(next(Path("data").rglob("*.txt"))),
        lambda n: np.loadtxt(os.path.join("data", f"p{n}", "ecg.txt")),  # noqa: PTH118
    ],
)
def test_a_folder_counts_if_the_code_can_reach_any_file_in_it(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert changes_after_writing("22", read) == ["read > folder data > files has changed"]


def test_a_word_that_is_also_a_folders_name_is_only_a_word(tmp_path, monkeypatch):
    def split():
        return "test"

    def place(root):
        return f"{root}/usr"

    assert not any("/usr" in label for label in _code.describe({"place": place}))

    monkeypatch.chdir(tmp_path)
    before = _code.describe({"split": split})
    Path("test").mkdir()
    Path("test/notes.txt").touch()
    assert not _code.changes(before, _code.describe({"split": split}))


def test_a_replaced_fit_counts(monkeypatch):
    from ecgkit import training

    before = _code.describe({"value": 1})
    monkeypatch.setattr(training, "fit", partial(training.fit, learning_rate=0))
    assert _code.changes(before, _code.describe({"value": 1})) == ["training.fit is new"]


def test_kerass_global_settings_count(monkeypatch):
    import keras

    before = _code.describe({"value": 1})
    monkeypatch.setattr(keras.optimizers, "Adam", keras.optimizers.SGD)
    monkeypatch.setattr(keras.config, "max_epochs", lambda: 1)
    monkeypatch.setattr(keras.config, "dtype_policy", lambda: keras.DTypePolicy("bfloat16"))
    assert len(_code.changes(before, _code.describe({"value": 1}))) == 3
