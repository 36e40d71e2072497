import edfio
import pytest
from file_samples import BREATH, ECG, FS, START, TIME
from scipy.io import savemat

import ecgkit


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        path = tmp_path / name
        if isinstance(content, dict):
            savemat(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ecgkit.read(path, **options)

    return read


@pytest.fixture(scope="module")
def read_text(tmp_path_factory):
    """Like ``read``, for text alone. Hypothesis can use it, because it outlives each example."""
    path = tmp_path_factory.mktemp("text") / "recording.csv"

    def read(text, fs=None, encoding="utf-8"):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return ecgkit.read(path, fs=fs)

    return read


@pytest.fixture
def night(tmp_path):
    edfio.Edf(
        [
            edfio.EdfSignal(BREATH, FS, label="Resp", prefiltering="LP:15Hz"),
            edfio.EdfSignal(ECG, FS, label="ECG"),
            edfio.EdfSignal(7.0 * (TIME > 3), FS, label="Trigger", physical_range=(0, 100)),
        ],
        patient=edfio.Patient(code="MCH-0234567", name="Placeholder_Secret"),
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=[
            edfio.EdfAnnotation(2, 1.5, "=Reiz, groß"),
            edfio.EdfAnnotation(5.004, None, "missing"),
            edfio.EdfAnnotation(6, None, "Mr SECRET woke"),
        ],
    ).write(tmp_path / "night.edf")
    return tmp_path / "night.edf"
