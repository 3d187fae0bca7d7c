"""Uses the console in headless Chromium as an operator would.

Arguments: a server's URL, a key, and the names of steps to take in place of the usual ones.
"""

import re
import shlex
import struct
import sys
import tempfile
import zlib
from pathlib import Path

from console_support import (
    ARGUMENTS,
    URL,
    button,
    choose_files,
    enters_a_key,
    new_picture,
    plate_with_a_gap,
    take,
)
from playwright.sync_api import Page, Route, expect

NAME = "<img src=x onerror=alert(1)> it's $(a);.xyz"


def red_png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + head
        + chunk(b"IDAT", zlib.compress(b"\0\xff\0\0"))
        + chunk(b"IEND", b"")
    )


def tries_the_sample(page):
    button(page, "Try the sample").click()
    expect(page.get_by_text(re.compile(r"^[A-Z][a-z ]+, \d+%$"))).to_be_visible()
    expect(page.get_by_text("Watertight", exact=True)).to_be_visible()
    expect(page.get_by_text("Loading")).to_be_hidden()
    pictures = [new_picture(page)]
    for mode in ["points", "wireframe", "segments", "deviation"]:
        page.get_by_role("radio", name=mode, exact=True).check()
        pictures.append(new_picture(page, pictures))
    page.get_by_label("Stage", exact=True).select_option("reconstruct")
    pictures.append(new_picture(page, pictures))
    for key in ["ArrowLeft", "+"]:
        page.locator("canvas").press(key)
        pictures.append(new_picture(page, pictures))

    with page.expect_download() as download:
        button(page, "GLB").click()
    assert download.value.suggested_filename == "sample-mesh.glb"
    assert Path(download.value.path()).read_bytes().startswith(b"glTF")
    with page.expect_popup() as popup:
        button(page, "Open report").click()
    expect(popup.value.locator(".tiles")).to_have_css("display", "grid")
    popup.value.close()


def uploads_a_scan_and_closes_its_gap(page):
    choose_files(page, {NAME: plate_with_a_gap()})
    page.get_by_role("radio", name="Fast").check()
    page.get_by_label("Size").select_option("target_faces")
    page.get_by_role("spinbutton", name="Faces").fill("400")
    page.get_by_label("Holes").select_option("keep")
    network = page.context.new_cdp_session(page)
    link = {"offline": False, "latency": 0, "downloadThroughput": -1}
    network.send("Network.enable")
    network.send("Network.emulateNetworkConditions", link | {"uploadThroughput": 200_000})
    button(page, "Make the mesh").click()
    expect(page.get_by_text(re.compile(r"Uploading, [1-9]\d?% of"))).to_be_visible()
    network.send("Network.emulateNetworkConditions", link | {"uploadThroughput": -1})

    expect(page.get_by_role("heading", name=NAME)).to_be_visible()
    expect(page.get_by_text("2 holes", exact=True)).to_be_visible()
    words = shlex.split(page.locator("pre").inner_text())
    assert f'file=@"{NAME}"' in words and "target_faces=400" in words, words
    expect(page.get_by_text(re.compile(r"^(39\d|400) faces\. "))).to_be_visible()
    new_picture(page)
    page.locator("canvas").click()
    expect(page.get_by_label("Radius of region 1")).to_be_visible()
    button(page, "Run again").click()
    expect(page.get_by_text("1 hole", exact=True)).to_be_visible()


def sees_a_texture(page):
    obj = b"mtllib a.mtl\nusemtl m\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3/1\n"
    choose_files(page, {"a.obj": obj, "a.mtl": b"newmtl m\nmap_Kd a.png\n", "a.png": red_png()})
    button(page, "Make the mesh").click()
    expect(page.get_by_text("from 1 face")).to_be_visible()
    shaded = new_picture(page)
    page.get_by_role("radio", name="colour").check()
    assert new_picture(page, [shaded])["red"] > 0.03


def reads_why_a_job_failed_and_deletes_it(page):
    header = b"ply\nformat ascii 1.0\nelement vertex 9\n"
    header += b"property float x\nproperty float y\nproperty float z\nend_header\n1 2 3\n"
    choose_files(page, {"cut.ply": header})
    button(page, "Make the mesh").click()
    expect(page.get_by_role("alert").filter(has_text="The job failed")).to_contain_text("cut.ply")
    button(page, "Delete").click()
    button(page, "Delete job").click()
    expect(page.locator(".jobs li")).to_have_count(4)
    expect(page.locator(".jobs img").first).to_have_js_property("naturalWidth", 208)


def cancels_a_job_and_reads_the_reference(page):
    page.get_by_role("radio", name="Visual").check()
    page.get_by_role("spinbutton", name="Faces").fill("5000")
    button(page, "Try the sample").click()
    button(page, "Cancel").click()
    expect(page.locator(".head .badge")).to_have_text("Canceled")
    page.get_by_role("link", name="API").click()
    page.get_by_text("/v1/jobs/{id}/rerun").click()
    expect(page.get_by_role("rowheader", name="influence_regions")).to_be_visible()


def resumes_an_upload(page: Page) -> None:
    creations: list[str] = []
    offsets: list[int] = []
    breaks_from = 1_000_000

    def link(route: Route) -> None:
        if route.request.method == "POST":
            creations.append(route.request.url)
        if route.request.method == "PATCH":
            offsets.append(int(route.request.headers["upload-offset"]))
            if offsets[-1] >= breaks_from:
                return route.abort()
        route.continue_()

    def send(scan: Path) -> None:
        page.locator("input[type=file]").set_input_files(scan)
        page.get_by_role("radio", name="Fast").check()
        button(page, "Make the mesh").click()

    page.route(re.compile("/v1/uploads"), link)
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder) / "Gehäuse 部品.xyz"
        scan.write_bytes(plate_with_a_gap() + (b"#" + b"-" * 998 + b"\n") * 2500)
        send(scan)
        expect(page.get_by_text("The connection broke")).to_be_visible()
        breaks_from = 2_000_000
        while offsets[-1] < breaks_from:
            page.wait_for_timeout(100)

        button(page, "Stop").click()
        expect(button(page, "Make the mesh")).to_be_enabled()
        page.reload()
        breaks_from = sys.maxsize
        send(scan)
        expect(page.get_by_role("heading", name=scan.name)).to_be_visible()
    assert len(creations) == 1 and offsets == sorted(offsets), (creations, offsets)
    new_picture(page)
    assert f"{URL}/v1/jobs" in page.locator("pre").inner_text()
    with page.expect_download() as download:
        button(page, "PLY").click()
    assert download.value.suggested_filename == "Gehäuse 部品-mesh.ply"
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator(".jobs img").first).to_have_js_property("naturalWidth", 208)
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/v1/jobs/{id}/rerun")).to_be_visible()


USUAL_STEPS = [
    enters_a_key,
    tries_the_sample,
    uploads_a_scan_and_closes_its_gap,
    sees_a_texture,
    reads_why_a_job_failed_and_deletes_it,
    cancels_a_job_and_reads_the_reference,
]
take([globals()[name] for name in ARGUMENTS] or USUAL_STEPS)
