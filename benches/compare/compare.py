"""Runs meshwright, MeshLab, Open3D and meshoptimizer with one face budget, and scores them alike."""

import argparse
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import open3d as o3d
from cases import Case, generated, in_folder
from PIL import Image, ImageDraw, ImageFont
from score import Score, score
from surface import Surface

FIGURES = ["seconds", "rms", "worst", "image"]
TILE = 440


@dataclass
class Run:
    tool: str
    seconds: float
    mesh: Surface
    score: Score

    def figure(self, name: str) -> float | None:
        return self.seconds if name == "seconds" else vars(self.score)[name]


def run(case: Case, tool: str, source: Path, binary: Path | None) -> Run | None:
    """meshwright is timed as a whole process; the others without Python's start and imports."""
    output = source.with_name(f"{case.name}.{tool}.ply")
    command: list[object] = [
        sys.executable,
        Path(__file__).with_name("peers.py"),
        tool,
        source,
        output,
    ]
    if binary:
        command = [binary, "run", source, "-o", output, "--preset", tool, "--target-faces"]
    times: list[float] = []
    # A short run is repeated, as its time would be mostly chance.
    while sum(times) < 1 and len(times) < 3:
        began = time.perf_counter()
        done = subprocess.run(
            list(map(str, [*command, case.faces])), capture_output=True, text=True, check=False
        )
        if done.returncode:
            print(f"{tool} failed on {case.name}: {done.stderr[-300:]}", file=sys.stderr)
            return None
        times.append(time.perf_counter() - began if binary else float(done.stdout.split()[-1]))
    mesh = Surface.read(output, is_welded=True)
    if mesh.is_cloud:
        print(f"{tool} made no faces of {case.name}", file=sys.stderr)
        return None
    result = Run(tool, statistics.median(times), mesh, score(case, mesh))
    figures = [result.figure(name) for name in FIGURES]
    print_row([case.name, tool, str(result.score.faces), *figures, str(result.score.crossing)])
    return result


def print_row(cells: list[str | float | None]) -> None:
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell or "") for cell in cells]
    print("|", " | ".join(texts), "|", flush=True)


def print_head(names: list[str]) -> None:
    print()
    print_row([*names])
    print_row(["---"] * len(names))


def save_picture(case: Case, runs: list[Run], path: Path) -> None:
    sheet = Image.new("L", (TILE * len(runs), TILE))
    radius = float(np.linalg.norm(case.data.vertices, axis=1).max())
    for number, result in enumerate(runs):
        view = result.mesh.picture(np.array([0.5, -1, 0.9]), radius, 2 * TILE)
        greys = np.where(view == 0.5, 247, 30 + 200 * view).astype(np.uint8)
        tile = Image.fromarray(greys).reduce(2)
        name = (
            result.tool
            if result.tool[0].isupper() or "mesh" in result.tool
            else f"meshwright {result.tool}"
        )
        label = f"{name}\nRMS {result.score.rms:.2g}, {result.seconds:.2g} s"
        ImageDraw.Draw(tile).text((14, 10), label, 0, ImageFont.load_default(20))
        sheet.paste(tile, (TILE * number, 0))
    sheet.save(path, optimize=True)


def arguments() -> argparse.Namespace:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("folder", nargs="?", type=Path, help="your own scans and meshes")
    flags.add_argument(
        "--faces", type=int, help="for your own files; default: a tenth of the points"
    )
    flags.add_argument("--presets", default="fast,precise,full")
    flags.add_argument("--seed", type=int, default=1, help="of the generated scans")
    flags.add_argument("--binary", type=Path, default=Path("target/release/meshwright"))
    flags.add_argument("--output", type=Path, default=Path("target/compare"))
    options = flags.parse_args()
    if not options.binary.is_file():
        flags.error(f"{options.binary} is missing; run `cargo build --release`")
    if options.folder and not options.folder.is_dir():
        flags.error(f"{options.folder} is not a folder")
    return options


def main() -> None:
    options = arguments()
    options.output.mkdir(parents=True, exist_ok=True)
    o3d.utility.set_verbosity_level(o3d.utility.VerbosityLevel.Error)
    ratios: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    print_head(["input", "tool", "faces", *FIGURES, "crossing"])
    cases = in_folder(options.folder, options.faces) if options.folder else generated(options.seed)
    for case in cases:
        source = options.output / f"{case.name}.input.ply"
        case.data.write(source)
        kind = "scans" if case.data.is_cloud else "meshes"
        tools = ["MeshLab", "Open3D"] + (["meshoptimizer"] if kind == "meshes" else [])
        peers = [done for tool in tools if (done := run(case, tool, source, None))]
        presets = options.presets.split(",")
        ours = [done for name in presets if (done := run(case, name, source, options.binary))]
        if peers or ours:
            save_picture(case, peers + ours, options.output / f"{case.name}.png")
        for result in ours:
            for name in FIGURES:
                others = [value for peer in peers if (value := peer.figure(name))]
                if others and (own := result.figure(name)):
                    ratios[kind, result.tool][name].append(own / min(others))
    print("\nAs ratios to the best other tool on each figure and input (geometric means):")
    print_head(["inputs", "preset", *FIGURES])
    for group, lists in ratios.items():
        print_row(
            [*group, *(statistics.geometric_mean(lists[n]) if lists[n] else "" for n in FIGURES)]
        )
    print(f"\nThe meshes and pictures are in {options.output}.")


if __name__ == "__main__":
    main()
