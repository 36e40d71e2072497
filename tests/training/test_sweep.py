import os

import tensorflow as tf

from ecgkit import training
from ecgkit.training import _sweep


def test_a_sweep_keeps_the_order_and_trains_on_one_thread_in_other_processes(monkeypatch):
    monkeypatch.delenv("TF_NUM_INTRAOP_THREADS", raising=False)

    def task(n):
        return n * n, os.getpid(), os.environ["TF_NUM_INTRAOP_THREADS"]

    squares, processes, threads = zip(*training.sweep(task, range(5), jobs=2), strict=True)
    assert squares == (0, 1, 4, 9, 16)
    assert os.getpid() not in processes
    assert set(threads) == {"1"}


def test_a_gpu_is_used_by_this_process_alone(monkeypatch):
    visible = ["GPU:0"]
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind: visible)
    monkeypatch.setattr(
        tf.config, "set_visible_devices", lambda devices, kind: visible.__init__(devices)
    )
    assert training.sweep(lambda _: (os.getpid(), *visible), "ab") == [(os.getpid(), "GPU:0")] * 2
    _sweep._start_worker()
    assert visible == []
