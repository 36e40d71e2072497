"""A ``keras.json`` or ``KERAS_BACKEND`` from another project either works or names the remedy."""

import json
import os
import runpy
import subprocess
import sys

import keras
import pytest

from ecgkit import _tensorflow


@pytest.mark.slow
def test_a_missing_backend_and_channels_first_in_keras_json_are_overridden(tmp_path):
    settings = {"backend": "missing", "image_data_format": "channels_first", "floatx": "float16"}
    (tmp_path / "keras.json").write_text(json.dumps(settings))
    program = "from ecgkit import models; m = models.eurasto(); print(m.count_params(), m.dtype)"
    environment = os.environ | {"KERAS_HOME": str(tmp_path), "KERAS_BACKEND": ""}
    run = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["1161", "float32"]
    assert "ecgkit has set it to 'channels_last'" in run.stderr


@pytest.mark.parametrize("source", ["environment", "imported"])
def test_another_backend_names_the_remedy(source, monkeypatch):
    if source == "environment":
        monkeypatch.setenv("KERAS_BACKEND", "jax")
    else:
        monkeypatch.setattr(keras.config, "backend", lambda: "jax")
    with pytest.raises(ImportError, match=r"'jax' is selected.*KERAS_BACKEND=tensorflow"):
        runpy.run_path(_tensorflow.__file__)
