import numpy as np
import pytest

import mrdg_cl as mr

torch = pytest.importorskip("torch")
from mrdg_cl.plugins.torch import traces  # noqa: E402

pytestmark = pytest.mark.slow
TIMES, METHOD = np.linspace(0, 1, 21), {"degree": 3, "level": 3, "dt": 0.005}


def shot(at):
    return mr.WaveProblem(
        [(0, 1)],
        c=mr.GriddedModel(np.ones(5), 0.25),
        density=mr.GriddedModel(np.ones(3), 0.5),
        equation="acoustic",
        boundary="pml",
        t_end=1,
        point_sources=[mr.PointSource([at], mr.SampledWavelet(TIMES, np.sin(np.pi * TIMES) ** 4))],
        receivers=mr.Receivers([[0.9], [0.5]], 0.25),
    )


def test_pytorchs_own_check_of_the_derivatives():
    given = [[1, 1.1, 1.3, 1.2, 1.05], [1, 2, 1.5], np.sin(np.pi * TIMES) ** 4]
    tensors = [torch.tensor(values, dtype=torch.float64, requires_grad=True) for values in given]

    def run(c, density, wavelet):
        return traces([shot(0.1), shot(0.3)], c=c, density=density, wavelet=wavelet, **METHOD)

    assert run(*tensors).shape == (2, 2, 5)
    assert torch.autograd.gradcheck(run, tensors, fast_mode=True, atol=1e-9, rtol=1e-6)


def test_a_loss_gives_the_gradient_in_the_tensors_own_type():
    speed = torch.ones(5, requires_grad=True)
    (traces(shot(0.1), c=speed, **METHOD) ** 2).sum().backward()
    assert speed.grad.dtype == torch.float32
    assert speed.grad.numpy() == pytest.approx(2 * mr.gradient(shot(0.1), np.zeros((2, 5)), **METHOD)[1], rel=1e-5)
    with pytest.raises(mr.InputError, match="shape"):
        traces(shot(0.1), c=torch.ones(4))
