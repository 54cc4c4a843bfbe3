import numpy as np
import pytest

from sklearn_af._signal import split_blocks


@pytest.mark.parametrize("n_times", [1, 149, 151, 1037])
def test_cores_tile_the_signal_and_weights_add_up_to_one(n_times):
    samples, total, cores = np.arange(n_times), np.zeros(n_times), []
    for block in split_blocks(n_times, 100, margin=10):
        cores.append(samples[block.span][block.inner])
        total[block.span] += block.weight(20)
    np.testing.assert_array_equal(np.concatenate(cores), samples)
    np.testing.assert_allclose(total, 1)


def test_the_size_is_a_guide_or_a_limit():
    assert [block.core.stop for block in split_blocks(120, 100)] == [120]
    assert [block.core.stop for block in split_blocks(120, 100, at_most=True)] == [60, 120]
