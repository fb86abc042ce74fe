"""Comparing what two vector environments return."""

import numpy as np


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in ours if not key.startswith("_")):
        holds = ours[f"_{key}"]
        assert np.array_equal(holds, theirs[f"_{key}"])
        if isinstance(ours[key], dict):
            assert_same_info(ours[key], theirs[key])
        else:
            assert ours[key].dtype == theirs[key].dtype
            assert np.array_equal(np.stack(ours[key][holds]), np.stack(theirs[key][holds]))


def assert_same(ours, theirs):
    for mine, other in zip(ours[:-1], theirs[:-1], strict=True):
        np.testing.assert_array_equal(mine, other, strict=True)
    assert_same_info(ours[-1], theirs[-1])
