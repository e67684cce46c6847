"""The inputs that several sections share."""

import numpy as np
from numpy.typing import NDArray

import conftube as ct

Array = NDArray[np.float64]


def covariance(p: int) -> Array:
    return 0.5 + 0.5 * np.eye(p)


def pencils(p: int, size: int) -> tuple[Array, Array]:
    return ct.kernels.wishart(p + 3, covariance(p), size, seed=1), ct.kernels.wishart(
        50, covariance(p), size, seed=2
    )


def box_cone(k: int, size: int) -> tuple[Array, Array]:
    """The cone of a box of correlated covariates, one sd either side; and points to project."""
    rng = np.random.default_rng(k)
    design = np.column_stack(
        [
            np.ones(10 * k),
            rng.normal(size=(10 * k, k - 1)) @ np.linalg.cholesky(covariance(k - 1)).T,
        ]
    )
    limits = np.hstack([-np.ones((2 * k - 2, 1)), np.vstack([np.eye(k - 1), -np.eye(k - 1)])])
    return limits @ np.linalg.qr(design, mode="r").T, rng.normal(size=(size, k))


def random_fit(rows: int, covariates: int, responses: int) -> ct.Fit:
    rng = np.random.default_rng(0)
    return ct.fit_arrays(rng.normal(size=(rows, covariates)), rng.normal(size=(rows, responses)))
