import numpy as np

from bnspe.inference.checkpoint import Checkpoint


def test_two_likelihoods_of_the_same_binaries_resume_with_their_own_values(tmp_path):
    intrinsic_samples = np.arange(12.0).reshape(2, 6)
    for reused in (0, 4):
        checkpoint = Checkpoint(tmp_path / "likelihoods", "one problem")
        true, rough = (checkpoint.wrap(lambda rows, n=n: rows[:, n].copy()) for n in (0, 1))
        assert rough(intrinsic_samples).tolist() == [1, 7]
        assert true(intrinsic_samples).tolist() == [0, 6]
        assert checkpoint.reused == reused
