"""Tune several (d, k, M) on this machine's device, and plot what each gained. M = 0 is a constant medium."""

import argparse

from matplotlib.figure import Figure

import mrdg_cl as mr

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("shapes", nargs="*", default=["2,1,0", "2,3,0", "3,2,0", "3,3,0", "2,3,4"], metavar="d,k,M")
parser.add_argument("--budget", type=float, default=30, help="seconds for each")
parser.add_argument("--device")
parser.add_argument("--plot", default="tuning.png")
arguments = parser.parse_args()

ax = Figure(figsize=(7, 4), layout="constrained").add_subplot()
for place, shape in enumerate(arguments.shapes):
    d, k, M = map(int, shape.split(","))
    result = mr.tune(d, k, M or None, budget=arguments.budget, device=arguments.device)
    print(f"(d, k, M) = ({shape}): {result.speedup:.2f}x after {len(result.trials)} trials, with {result.settings}")
    ax.bar_label(ax.bar(place, result.speedup, color="tab:blue"), fmt="%.2fx")

ax.axhline(1, color="black", linewidth=0.8)
ax.set_xticks(range(len(arguments.shapes)), arguments.shapes)
ax.set(xlabel="d, k, M", ylabel="speed over the default settings", title=result.device)
ax.figure.savefig(arguments.plot)
