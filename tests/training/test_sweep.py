from ecgkit import training


def test_a_sweep_keeps_the_order():
    assert training.sweep(lambda n: n * n, range(5), jobs=2) == [0, 1, 4, 9, 16]
