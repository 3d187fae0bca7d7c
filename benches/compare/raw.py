"""Scores meshes of raw scans beside Poisson's: of generated scenes, or of the public scans in FOLDER."""

import argparse
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from compare import print_head, print_row
from poisson import poisson
from public_scans import SCANS
from scenes import scenes
from score import held_out_score, scene_score
from surface import Array, Surface

HELD_OUT = 0.15


@dataclass
class RawCase:
    name: str
    points: Array
    towards_eye: Array | None
    close: float
    faces: int
    score: Callable[[Surface], tuple[float, float]]
    origin: Array
    """Of the points. meshwright gets them as they came, and all else works near zero."""


def generated(random: np.random.Generator) -> Iterator[RawCase]:
    for scene in scenes():
        points, met, ways = scene.scan(random)
        close = 3 * scene.noise
        score = partial(scene_score, scene.truth, met, 2 * close)
        yield RawCase(scene.name, points, ways, close, scene.faces, score, np.zeros(3))


def public(folder: Path, random: np.random.Generator) -> Iterator[RawCase]:
    for scan in SCANS:
        if not (folder / scan.file).is_file():
            source = f"https://github.com/{scan.repository}"
            print(f"{scan.file} ({scan.credit}) is missing; it is in {source}", file=sys.stderr)
            continue
        points, ways = scan.read(folder)
        origin, is_given = points.mean(axis=0), random.random(len(points)) >= HELD_OUT
        points = points - origin
        score = partial(held_out_score, points, points[~is_given], scan.close)
        ways = None if ways is None else ways[is_given]
        yield RawCase(scan.name, points[is_given], ways, scan.close, scan.faces, score, origin)


def meshwright(case: RawCase, preset: str, binary: Path, folder: Path) -> tuple[Surface, float]:
    source, output = folder / "raw.ply", folder / f"{case.name}.{preset}.ply"
    Surface.cloud(case.points + case.origin).write(source)
    flags = ["--preset", preset, "--target-faces", str(case.faces)]
    began = time.perf_counter()
    subprocess.run([binary, "run", source, "-o", output, *flags], capture_output=True, check=True)
    seconds, mesh = time.perf_counter() - began, Surface.read(output, is_welded=True)
    return Surface(mesh.vertices - case.origin, mesh.faces), seconds


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("folder", nargs="?", type=Path, help="holds the files of public_scans.py")
    flags.add_argument("--presets", default="fast,precise")
    flags.add_argument("--seed", type=int, default=1)
    flags.add_argument("--binary", type=Path, default=Path("target/release/meshwright"))
    flags.add_argument("--output", type=Path, default=Path("target/compare"))
    options = flags.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(options.seed)
    names = ["missed", "tilt"] if options.folder else ["wrong", "lost"]
    print_head(["scan", "tool", "faces", "seconds", *names])
    ratios: dict[str, list[Array]] = defaultdict(list)
    for case in public(options.folder, random) if options.folder else generated(random):
        results = {"Poisson": poisson(case.points, case.towards_eye, case.close, case.faces)}
        for preset in options.presets.split(","):
            results[preset] = meshwright(case, preset, options.binary, options.output)
        rows = {tool: (seconds, *case.score(mesh)) for tool, (mesh, seconds) in results.items()}
        for tool, row in rows.items():
            print_row([case.name, tool, str(len(results[tool][0].faces)), *row])
            ratios[tool].append(np.maximum(row, 0.01) / np.maximum(rows["Poisson"], 0.01))
    print("\nAs ratios to Poisson (geometric means):")
    print_head(["tool", "seconds", *names])
    for tool, each in ratios.items():
        print_row([tool, *map(statistics.geometric_mean, np.transpose(each))])


if __name__ == "__main__":
    main()
