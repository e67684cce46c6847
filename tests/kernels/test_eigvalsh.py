import numpy as np
import pytest
from scipy import linalg

import conftube as ct

pytestmark = pytest.mark.usefixtures("every_path")


def pencils(p, size):
    a, b = np.random.default_rng(p).normal(size=(2, size, p, p + 3))
    return a[..., :p] + a[..., :p].transpose(0, 2, 1), b @ b.transpose(0, 2, 1)


def assert_as_scipy(a, b):
    wanted = np.array([linalg.eigh(*pair, eigvals_only=True) for pair in zip(a, b, strict=True)])
    assert (
        np.abs(ct.kernels.eigvalsh(a, b) - wanted)
        <= 1e-11 * np.abs(wanted).max(axis=1, keepdims=True)
    ).all()


@pytest.mark.parametrize("p", [1, 2, 3, 5, 10, 33, 64, 65])
@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_it_agrees_with_scipy_at_any_scale(p, scale):
    a, b = pencils(p, 37)
    assert_as_scipy(scale * a, b)


def test_it_agrees_on_repeated_zero_and_graded_roots():
    rng, p = np.random.default_rng(0), 7
    turn = np.linalg.qr(rng.normal(size=(p, p)))[0]
    spectra = [
        np.ones(p),
        np.zeros(p),
        np.eye(p)[0],
        [1, 1, 1, 2, 2, -1, -1],
        10.0 ** -np.arange(0, 28, 4),
        1 + 1e-9 * np.arange(p),
    ]
    a = [each for s in spectra for each in (np.diag(s), turn * s @ turn.T)]
    a += [np.eye(p, k=1) + np.eye(p, k=-1), np.eye(p)[::-1], np.ones((p, p))]
    sparse = rng.integers(-1, 2, size=(3000, p, p)) * (rng.random((3000, p, p)) < 0.15)
    a = np.concatenate([a, sparse + sparse.transpose(0, 2, 1)])
    assert_as_scipy(a, np.broadcast_to(np.eye(p), a.shape))


@pytest.mark.parametrize("roots", [1e-140, 1e-100, 1, 1e100, 1e140])
@pytest.mark.parametrize("scale", [1e-160, 1e-10, 1, 1e10, 1e160])
def test_long_stacks_of_two_by_two_agree_at_any_scale(roots, scale):
    a, b = pencils(2, 300)
    a[::7, 0, 0], a[5], a[6] = 0, 0, b[6]
    assert_as_scipy(roots * scale * a[7:], scale * b[7:])
    assert_as_scipy(roots * scale * a, scale * b)


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("cell", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -50])
def test_no_fault_hides_in_a_long_stack_of_two_by_two(which, cell, value):
    stacks = pencils(2, 300)
    stacks[which][141][cell] = value
    if which == 0 and value == -50 and cell[0] == cell[1]:
        assert_as_scipy(*stacks)
    else:
        with pytest.raises(ct.InputError, match=f"{'AB'[which]} at index 141"):
            ct.kernels.eigvalsh(*stacks)


@pytest.mark.parametrize("p", [3, 5, 10, 40])
def test_it_is_accurate_to_rounding_on_clustered_and_graded_tridiagonals(p):
    rng = np.random.default_rng(p)
    a = np.zeros((2000, p, p))
    i = np.arange(p)
    a[:, i, i] = rng.integers(-1, 2, (2000, p)) * 10.0 ** -rng.choice([0, 0, 8, 40], (2000, p))
    a[:, i[1:], i[:-1]] = 10.0 ** -rng.choice([0, 0, 4, 8, 16, 30, 200], (2000, p - 1))
    a[0, i, i], a[0, i[1:], i[:-1]] = abs(i - p // 2), 1  # Wilkinson's matrix
    a += np.tril(a, -1).transpose(0, 2, 1)
    wanted = np.linalg.eigvalsh(a)
    error = abs(ct.kernels.eigvalsh(a, np.eye(p)) - wanted).max(axis=1)
    assert (error <= 2e-15 * p * abs(wanted).max(axis=1)).all()


@pytest.mark.parametrize("p", [3, 70])
@pytest.mark.parametrize(
    ("which", "value", "cause"),
    [(1, -1, "B at index 41 is not positive"), (0, np.nan, "A at index 41 holds a NaN")],
)
def test_a_bad_matrix_is_named_by_its_index(p, which, value, cause):
    stacks = pencils(p, 100)
    stacks[which][[41, 90], 1, 1] = value
    with pytest.raises(ct.InputError, match=cause):
        ct.kernels.eigvalsh(*stacks)


def test_shapes_broadcast_or_are_refused():
    a, b = pencils(3, 6)
    assert ct.kernels.eigvalsh(a.reshape(2, 3, 3, 3), b[0]).shape == (2, 3, 3)
    assert ct.kernels.eigvalsh(a[:0], b[:0]).shape == (0, 3)
    with pytest.raises(ct.InputError, match="square"):
        ct.kernels.eigvalsh(a, b[:4])
    with pytest.raises(ct.InputError, match="symmetric"):
        ct.kernels.eigvalsh(np.triu(a), b)
