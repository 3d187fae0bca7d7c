"""Checks a folder's tile set against 3D Tiles 1.1, and flies at it in 3d-tiles-renderer in Chromium."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import Route, sync_playwright

PAGE = """<script type="importmap">{"imports": {
  "three": "/modules/three/build/three.module.js",
  "three/addons/": "/modules/three/examples/jsm/"
}}</script>"""
SIDE = 160
DRAW = """async ([errorTarget, side]) => {
  const THREE = await import("three");
  const { TilesRenderer } = await import("/modules/3d-tiles-renderer/build/index.three.js");
  const tiles = new TilesRenderer("http://localhost/tileset.json");
  const camera = new THREE.PerspectiveCamera(40, 1);
  const renderer = new THREE.WebGLRenderer();
  const ball = new THREE.Sphere();
  const failures = [];
  renderer.setSize(side, side);
  tiles.errorTarget = errorTarget;
  tiles.setCamera(camera);
  tiles.setResolutionFromRenderer(camera, renderer);
  tiles.addEventListener("load-error", (event) => failures.push(String(event.error)));
  for (let calm = 0; calm < 20; calm = tiles.loadProgress === 1 && ball.radius > 0 ? calm + 1 : 0) {
    if (performance.now() > 120_000) failures.push("the tiles never settled");
    if (failures.length) throw new Error(failures.join());
    if (tiles.getBoundingSphere(ball)) {
      // From straight above its place on the globe.
      camera.position.copy(ball.center).setLength(ball.center.length() + 3 * ball.radius);
      camera.lookAt(ball.center);
      Object.assign(camera, { near: ball.radius, far: 9 * ball.radius });
      camera.updateProjectionMatrix();
      camera.updateMatrixWorld();
    }
    tiles.update();
    await new Promise(requestAnimationFrame);
  }
  renderer.render(new THREE.Scene().add(tiles.group, new THREE.AmbientLight(0xffffff, 3)), camera);
  const copy = new OffscreenCanvas(side, side).getContext("2d");
  copy.drawImage(renderer.domElement, 0, 0);
  const shown = [...tiles.visibleTiles].map((tile) => tile.content.uri);
  return [shown, [...copy.getImageData(0, 0, side, side).data]];
}"""


def leaves(tile: dict[str, Any], above: float) -> Iterator[str]:
    """Also checks each tile by the specification's rules for the properties that we write."""
    required = {"boundingVolume", "geometricError"}
    assert required <= set(tile) <= required | {"content", "children", "refine", "transform"}
    assert list(tile["boundingVolume"]) == ["box"] and len(tile["boundingVolume"]["box"]) == 12
    assert 0 <= tile["geometricError"] <= above and list(tile["content"]) == ["uri"]
    assert len(tile.get("transform", [0] * 16)) == 16 and tile.get("children") != []
    if "children" not in tile:
        yield tile["content"]["uri"]
    for child in tile.get("children", []):
        yield from leaves(child, tile["geometricError"])


def main(folder: Path) -> None:
    tile_set = json.loads((folder / "tileset.json").read_text())
    assert set(tile_set) == {"asset", "geometricError", "root"}
    assert tile_set["asset"]["version"] == "1.1" and tile_set["root"]["refine"] == "REPLACE"
    finest = sorted(leaves(tile_set["root"], tile_set["geometricError"]))

    def serve(route: Route) -> None:
        path = urlsplit(route.request.url).path.lstrip("/")
        if not path:
            return route.fulfill(body=PAGE, content_type="text/html")
        home = Path(os.environ["NODE_PATH"]) if path.startswith("modules/") else folder
        route.fulfill(path=home / path.removeprefix("modules/"))

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.route("http://localhost/**", serve)
        page.goto("http://localhost/")
        (far_tiles, far), (near_tiles, near) = (
            page.evaluate(DRAW, [pixels, SIDE]) for pixels in (40, 1e-6)
        )
    assert far_tiles == [tile_set["root"]["content"]["uri"]] and sorted(near_tiles) == finest
    far, near = (np.reshape(own, (SIDE, SIDE, 4))[..., :3] for own in (far, near))
    is_drawn = near.any(axis=2)
    beside = [np.roll(is_drawn, step, axis) for step in (-1, 1) for axis in (0, 1)]
    pinholes = int((np.all(beside, axis=0) & ~is_drawn).sum())
    difference = np.abs(far - near)[is_drawn].mean()
    print(f"{is_drawn.mean():.0%} is drawn, and the root differs by {difference:.1f} of 255")
    assert is_drawn.mean() > 0.2 and pinholes == 0 and near[is_drawn].std() > 20 and difference < 15


if __name__ == "__main__":
    main(Path(sys.argv[1]))
