"""Write model.npy beside this file: water over folded, faulted layers, with a fast salt body."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

x, depth = np.meshgrid(np.arange(0, 4001, 10.0), np.arange(0, 2001, 10.0), indexing="ij")
folded = depth + 90 * np.sin(x / 600) * depth / 1000 - 80 * (x > 1200 + 0.4 * depth)
speed = np.array([1800.0, 2100, 2500, 2300, 3000])[np.digitize(folded, [500, 750, 1000, 1250])]
speed[((x - 2700) / 450) ** 2 + ((depth - 1050) / 200) ** 2 < 1] = 3800
speed[depth < 250] = 1500
np.save(Path(__file__).with_name("model.npy"), gaussian_filter(speed, 1).astype(np.float32))
