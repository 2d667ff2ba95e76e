"""Made-up elevation grids, as uncompressed float32 GeoTIFFs."""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

# How many metres of noise each cell of a shape has, on a relief of about a hundred.
NOISE = {"rough_terrain": 0.5, "smooth_terrain": 0.0}
COARSEST = 512


def write_terrain(shape: str, side: int, folder: Path) -> None:
    """Fractal relief: each halving of the cells adds bumps of about half the height."""
    random = np.random.default_rng(20)
    heights = 100 * random.random((side // COARSEST + 2,) * 2, dtype=np.float32)
    for halving in range(1, COARSEST.bit_length()):
        heights = heights.repeat(2, axis=0).repeat(2, axis=1)
        ndimage.uniform_filter(heights, 3, output=heights)
        if NOISE[shape] or halving < 5:
            heights += random.random(heights.shape, dtype=np.float32) * np.float32(100 * 0.6**halving)
    heights = heights[:side, :side] + random.random((side, side), dtype=np.float32) * np.float32(NOISE[shape])
    place = [(33550, "d", 3, (10.0, 10.0, 0.0)), (33922, "d", 6, (0.0, 0.0, 0.0, 500000.0, 5500000.0, 0.0))]
    tifffile.imwrite(folder / "terrain.tif", heights, extratags=place)
