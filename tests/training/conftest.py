import keras
import pytest


@pytest.fixture
def steps(monkeypatch):
    """Counts training steps, and raises in place of the step numbered ``fail_at``."""

    class Steps(list):
        fail_at = None

    taken = Steps()

    def counted(*_, **__):
        if len(taken) == taken.fail_at:
            taken.fail_at = None
            raise KeyboardInterrupt
        taken.append(1)

    monkeypatch.setattr(keras.callbacks.CallbackList, "on_train_batch_begin", counted)
    return taken
