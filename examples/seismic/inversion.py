"""Full-waveform inversion of a small generated model, with SciPy's L-BFGS. It draws inversion.png."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize
from tqdm import tqdm

import mrdg_cl as mr

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--iterations", type=int, default=15, help="for each of two frequencies")
parser.add_argument("--out", default="inversion.png")
arguments = parser.parse_args()

SPACING, SHOTS = 20.0, np.linspace(100, 1500, 6)
x, depth = np.meshgrid(np.arange(0, 1601, SPACING), np.arange(0, 801, SPACING), indexing="ij")
start = 1800 + 0.6 * depth
true = start + 300 * (np.hypot(x - 550, depth - 380) < 130) - 250 * (abs(x - 1100) < 160) * (abs(depth - 350) < 70)
# A line under the free surface, and two wells.
wells = [[side, z] for side in (10, 1590) for z in range(300, 800, 50)]
receivers = mr.Receivers([[at, 200] for at in range(20, 1600, 40)] + wells, 0.008)


def shot(speed, frequency, positions):
    return mr.WaveProblem(
        [(0, 1600), (0, 800)],
        c=mr.GriddedModel(speed, SPACING),
        equation="acoustic",
        boundary={"default": "pml", "x2_lower": "dirichlet"},
        t_end=1.4,
        point_sources=[mr.PointSource([at, 50], mr.Ricker(frequency)) for at in positions],
        receivers=receivers,
    )


def survey(speed, frequency):
    return [shot(speed, frequency, [at]) for at in SHOTS]


def invert(speed, frequency, bar):
    # The mesh is derived once, for all the sources and the slowest model that may come. It is then held fixed, so
    # that the misfit is smooth.
    method = mr.solve(shot(start - 300, frequency, SHOTS)).method
    observed = [mr.solve(problem, **method).traces.values for problem in survey(true, frequency)]
    # The unknowns are in units of 1000 m/s, weighed to make up for the waves' spreading. The top is known.
    size, weights = np.sum(np.square(observed)), 1000 * np.clip((depth - 120) / 300, 0, 1)

    def misfit(change):
        value, slope = mr.gradient(survey(speed + weights * change.reshape(x.shape), frequency), observed, **method)
        bar.set_postfix_str(f"{frequency} Hz, misfit {value / size:.2e}")
        return 1e3 * value / size, 1e3 * (weights * slope).ravel() / size

    bounds, options = [(-0.4, 0.4)] * x.size, {"maxiter": arguments.iterations}
    found = minimize(
        misfit,
        0 * x.ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options=options,
        callback=lambda _: bar.update(),
    )
    return speed + weights * found.x.reshape(x.shape)


with tqdm(total=2 * arguments.iterations, unit="iteration") as bar:
    recovered = invert(invert(start, 3, bar), 6, bar)
left = np.linalg.norm(recovered - true) / np.linalg.norm(start - true)
print(f"The model's error is {left:.0%} of what it was.")

figure = Figure(figsize=(11, 2.5), layout="constrained")
for axes, (title, speed) in zip(
    figure.subplots(1, 3, sharey=True), {"true": true, "starting": start, "recovered": recovered}.items()
):
    image = axes.imshow(speed.T, extent=(0, 1600, 800, 0), vmin=true.min(), vmax=true.max())
    axes.set(title=title, xlabel="x (m)")
figure.axes[0].set_ylabel("depth (m)")
figure.colorbar(image, ax=figure.axes, label="c (m/s)", shrink=0.8)
figure.savefig(arguments.out, dpi=90)
