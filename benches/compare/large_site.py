"""Writes a site of any size as a PLY file: rolling ground, with a ring over a corner of each block."""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

BLOCK_METRES = 30.0
BLOCK_POINTS = 2_000_000
RING_POINTS = 400_000
RING_RADII = (4.0, 1.4)
NOISE = 0.01


def block(corner: NDArray[np.float64], random: np.random.Generator) -> NDArray[np.float64]:
    x, y = corner[:, None] + BLOCK_METRES * random.random((2, BLOCK_POINTS - RING_POINTS))
    ground = np.column_stack([x, y, np.sin(x / 4) * np.cos(y / 5)])
    around, across = 2 * np.pi * random.random((2, RING_POINTS))
    reach, height = RING_RADII[0] + RING_RADII[1] * np.cos(across), RING_RADII[1] * np.sin(across)
    ring = np.column_stack([reach * np.cos(around), reach * np.sin(around), 4 + height])
    ring[:, :2] += corner
    points = np.vstack([ground, ring])
    points += random.normal(0, NOISE, points.shape)
    return points


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("output", type=Path)
    flags.add_argument("rows", type=int, help="of blocks, which have 2 million points each")
    flags.add_argument("columns", type=int)
    options = flags.parse_args()
    count, random = options.rows * options.columns, np.random.default_rng(1)
    head = ["ply", "format binary_little_endian 1.0", f"element vertex {count * BLOCK_POINTS}"]
    head += [f"property float {axis}" for axis in "xyz"] + ["end_header\n"]
    with options.output.open("wb") as file:
        file.write("\n".join(head).encode())
        for number in range(count):
            corner = BLOCK_METRES * np.array(divmod(number, options.columns), dtype=float)
            file.write(block(corner, random).astype("<f4").tobytes())


if __name__ == "__main__":
    main()
