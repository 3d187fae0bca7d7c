"""Draws plain.glb and small.glb of a folder with three.js in Chromium, and compares the pictures."""

import os
import shutil
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import Route, sync_playwright

PAGE = (
    """<script type="importmap">{"imports": {"three": "/three/build/three.module.js"}}</script>"""
)
DRAW = """async (name) => {
  const THREE = await import("three");
  const { GLTFLoader } = await import("/three/examples/jsm/loaders/GLTFLoader.js");
  const { MeshoptDecoder } = await import("/three/examples/jsm/libs/meshopt_decoder.module.js");
  const { scene } = await new GLTFLoader().setMeshoptDecoder(MeshoptDecoder).loadAsync(name);
  const ball = new THREE.Box3().setFromObject(scene).getBoundingSphere(new THREE.Sphere());
  const camera = new THREE.PerspectiveCamera(40, 1, ball.radius, 9 * ball.radius);
  camera.position.set(1, 1, 2).multiplyScalar(ball.radius).add(ball.center);
  camera.lookAt(ball.center);
  const light = new THREE.DirectionalLight(0xffffff, 3);
  light.position.set(1, 2, 3);
  const renderer = new THREE.WebGLRenderer();
  renderer.setSize(200, 200);
  renderer.render(new THREE.Scene().add(scene, light), camera);
  const copy = new OffscreenCanvas(200, 200).getContext("2d");
  copy.drawImage(renderer.domElement, 0, 0);
  return [...copy.getImageData(0, 0, 200, 200).data];
}"""


def main(folder: Path) -> None:
    def serve(route: Route) -> None:
        path = urlsplit(route.request.url).path[1:]
        if not path:
            return route.fulfill(body=PAGE, content_type="text/html")
        home = Path(os.environ["NODE_PATH"]) if path.startswith("three/") else folder
        route.fulfill(path=home / path)

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.route("http://localhost/**", serve)
        page.goto("http://localhost/")
        plain, small = (
            np.reshape(page.evaluate(DRAW, name), (-1, 4))[:, :3]
            for name in ("plain.glb", "small.glb")
        )
    is_drawn = plain.any(axis=1)
    difference = np.abs(plain - small)[is_drawn].mean()
    print(f"{is_drawn.mean():.0%} of the picture is drawn, and differs by {difference:.2f} of 255")
    assert is_drawn.mean() > 0.1 and plain[is_drawn].std() > 20 and difference < 4


if __name__ == "__main__":
    main(Path(sys.argv[1]))
