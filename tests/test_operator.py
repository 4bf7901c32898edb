import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import operator_matrix
from rotloc.base.runtime import core

sides = st.integers(1, 13)


@given(
    shape=st.tuples(sides, sides),
    kernel=st.tuples(st.integers(1, 4), sides, sides),
    periodic=st.booleans(),
    margin=st.integers(0, 3),
    threads=st.integers(1, 2),
)
def test_forward_and_adjoint_match_the_dense_matrix(shape, kernel, periodic, margin, threads):
    rng = np.random.default_rng(0)
    kernels, image = rng.random(kernel), rng.normal(size=shape)
    matrix = operator_matrix(kernels, shape, periodic, margin)
    x = rng.normal(size=matrix.shape[:3])
    offset = 0 if periodic else margin
    atoms = [(k, r - offset, c - offset, x[k, r, c]) for k, r, c in np.ndindex(x.shape)]
    operator = core.Operator(kernels, core.Grid(*shape, periodic), margin)

    forward, adjoint = operator.forward(atoms), operator.adjoint(image, threads)

    np.testing.assert_allclose(forward.ravel(), np.tensordot(x, matrix, 3), atol=2e-4)
    np.testing.assert_allclose(adjoint, matrix @ image.ravel(), atol=2e-4)


@pytest.mark.parametrize("periodic", [False, True])
def test_adjoint_identity_at_full_size(psf, rng, periodic):
    operator = core.Operator(psf(np.linspace(-21, 21, 5)), core.Grid(97, 130, periodic), 0)
    voxels = rng.integers(0, (5, 97, 130), (300, 3))
    amplitudes, image = rng.random(300), rng.random((97, 130))
    left = np.vdot(operator.forward(np.column_stack([voxels, amplitudes])), image)
    assert left == pytest.approx(operator.adjoint(image)[tuple(voxels.T)] @ amplitudes, rel=1e-5)


def test_the_bindings_refuse_what_would_overrun():
    operator = core.Operator(np.ones((2, 3, 3)), core.Grid(4, 4, False), 1)
    with pytest.raises(ValueError, match="off the lattice"):
        operator.forward([(2, 0, 0, 1)])
    with pytest.raises(ValueError, match="shape"):
        operator.adjoint(np.ones((4, 5)))
