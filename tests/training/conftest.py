import keras
import pytest


@pytest.fixture
def steps(monkeypatch):
    """Counts training steps, and raises in place of the step numbered ``fail_at``."""

    class Steps(list):
        fail_at = None

    taken, real = Steps(), keras.Model.train_on_batch

    def counted(model, *batch):
        if len(taken) == taken.fail_at:
            taken.fail_at = None
            raise KeyboardInterrupt
        taken.append(1)
        return real(model, *batch)

    monkeypatch.setattr(keras.Model, "train_on_batch", counted)
    return taken
