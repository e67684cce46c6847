import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import conftube as ct

pytestmark = pytest.mark.usefixtures("every_path")


def awkward_cone(rng, k, m, kind):
    a = rng.normal(size=(m, k))
    if kind == "pointed":
        a[:, 0] = -np.abs(a[:, 0]) - 1
    elif kind == "repeated":
        a = np.vstack([a, a, 3 * a[:1], np.zeros((1, k))])
    elif kind == "dependent":
        a = np.vstack([a, a[:-1] + a[1:], -a[:1]])
    elif kind == "parallel":
        a = np.vstack([a, a + 10.0 ** -rng.integers(3, 14) * rng.normal(size=a.shape)])
    elif kind == "whole":
        a = rng.integers(-1, 2, size=(m, k)).astype(float)
    return a * 10.0 ** rng.integers(-8, 9, size=(len(a), 1))


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.integers(1, 12),
    st.integers(1, 30),
    st.sampled_from(["plain", "pointed", "repeated", "dependent", "parallel", "whole"]),
)
def test_projections_meet_the_kkt_conditions_and_match_nnls(seed, k, m, kind):
    rng = np.random.default_rng(seed)
    a, z = awkward_cone(rng, k, m, kind), rng.normal(size=(20, k))
    z[:5] = z[:5].round()
    found = ct.kernels.project_cone(a, z)
    normals = a / np.maximum(np.linalg.norm(a, axis=1, keepdims=True), 1e-300)
    assert (found @ normals.T).max() < 1e-10
    assert np.abs(np.sum(found * (z - found), axis=1)).max() < 1e-9
    for point, projection in zip(z, found, strict=True):
        assert optimize.nnls(normals.T, point - projection, maxiter=10**4)[1] < 1e-8
        weights = optimize.nnls(normals.T, point, maxiter=10**4)[0]
        np.testing.assert_allclose(projection, point - weights @ normals, atol=1e-7)


@pytest.mark.parametrize("m", [0, 256, 257, 2000])
def test_any_number_of_constraints_works(m):
    rng = np.random.default_rng(0)
    a, z = rng.normal(size=(m, 4)) - [4, 0, 0, 0], rng.normal(size=(30, 4))
    wanted = [point - optimize.nnls(a.T, point)[0] @ a for point in z] if m else z
    np.testing.assert_allclose(ct.kernels.project_cone(a, z), wanted, atol=1e-10)


@pytest.mark.parametrize("scale", [0, 1e-290, 1e290])
def test_the_projection_scales_with_the_point(scale):
    np.testing.assert_allclose(
        ct.kernels.project_cone([[1, 0], [0, 1]], scale * np.array([1, -2])), [0, -2 * scale]
    )


def test_bad_points_are_refused():
    with pytest.raises(ct.InputError, match="Row 1 of Z"):
        ct.kernels.project_cone(np.eye(2), [[0, 1], [np.nan, 1]])
    with pytest.raises(ct.InputError, match="2 columns"):
        ct.kernels.project_cone(np.eye(2), [[0, 1, 2]])
