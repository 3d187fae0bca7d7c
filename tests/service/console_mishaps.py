"""The console where things go wrong: like files, stale options, bad links, small screens, keys.

Arguments: a server's URL, a key, a second key called "other", and a revoked one.
"""

import math
import os
import re
import tempfile
from itertools import pairwise
from pathlib import Path

from console_support import (
    ARGUMENTS,
    URL,
    api,
    button,
    choose_files,
    enters_a_key,
    new_picture,
    open_section,
    plate_with_a_gap,
    shown_job,
    take,
)
from playwright.sync_api import expect

OTHER_KEY, REVOKED_KEY = ARGUMENTS
PLATE = plate_with_a_gap()
TRIANGLE = b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"


def make(page):
    page.get_by_role("radio", name="Fast").check()
    button(page, "Make the mesh").click()


def fetch_input(page, job, number):
    headers = {"Authorization": f"Bearer {page.evaluate('sessionStorage[`meshwright-key`]')}"}
    return page.request.get(f"{URL}/v1/jobs/{job['id']}/inputs/{number}", headers=headers).body()


def keeps_files_of_the_same_name(page):
    contents = [TRIANGLE, TRIANGLE.replace(b" 0\n", b" 5\n")]
    for content in contents:
        choose_files(page, {"part.obj": content})
    expect(page.get_by_text("Several files are called part.obj")).to_be_visible()
    make(page)
    job = shown_job(page)
    assert [fetch_input(page, job, number) for number in (0, 1)] == contents


def does_not_resume_with_another_files_content(page):
    padding = (b"#" + b"-" * 998 + b"\n") * 2500
    refused = []

    def link(route):
        if route.request.method == "PATCH" and int(route.request.headers["upload-offset"]) > 0:
            refused.append(route.request.url)
            return route.abort()
        route.continue_()

    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder) / "scan.obj"

        def send(content):
            scan.write_bytes(content + padding)
            os.utime(scan, (1e9, 1e9))
            page.get_by_role("link", name="Jobs").click()
            page.locator("input[type=file]").set_input_files(scan)
            make(page)

        page.route(re.compile("/v1/uploads"), link)
        send(TRIANGLE)
        expect(page.get_by_text("The connection broke")).to_be_visible()
        button(page, "Stop").click()
        expect(page.get_by_text("Stopped.")).to_be_visible()
        page.unroute_all()
        page.reload()
        other = TRIANGLE.replace(b"v 1", b"v 7")
        send(other)
        assert refused and fetch_input(page, shown_job(page), 0) == other + padding


def drops_a_folder(page):
    page.get_by_role("link", name="Jobs").click()
    zone = page.locator(".drop").bounding_box()
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent) / "views"
        (folder / "back").mkdir(parents=True)
        for name in ["a.obj", "back/a.obj", ".DS_Store"]:
            (folder / name).write_bytes(TRIANGLE)
        browser = page.context.new_cdp_session(page)
        drag = {"x": zone["x"] + 20, "y": zone["y"] + 20}
        drag["data"] = {"items": [], "files": [str(folder)], "dragOperationsMask": 1}
        for kind in ["dragEnter", "dragOver", "drop"]:
            browser.send("Input.dispatchDragEvent", drag | {"type": kind})
        expect(page.locator(".files li span")).to_have_text(["views/a.obj", "views/back/a.obj"])
    expect(page.get_by_text("passed over: 1")).to_be_visible()
    page.reload()


def checks_options_before_the_upload_and_forgets_a_crop(page):
    uploads = []
    page.on("request", lambda sent: "/v1/uploads" in sent.url and uploads.append(sent.url))
    choose_files(page, {"plate.xyz": PLATE})
    open_section(page, "Scenes and surveys")
    page.get_by_label("Crop").fill("1,2,3")
    make(page)
    expect(page.get_by_role("alert").filter(has_text="Crop")).to_be_visible()
    assert not uploads

    page.get_by_label("Crop").fill("0,-1,-1,1,1,1")
    title = page.locator("summary", has_text="Scenes and surveys")
    title.click()
    expect(title).to_contain_text("Crop")
    make(page)
    assert "crop" in shown_job(page)["given_options"]
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_label("Crop")).to_have_value("")


def gives_a_batch_one_set_of_options(page):
    choose_files(page, {"first.obj": TRIANGLE, "second.obj": TRIANGLE})
    page.get_by_label("One job for each file").check()

    def change_the_form(route):
        page.get_by_role("radio", name="Precise").check()
        route.continue_()

    page.route(re.compile("/v1/jobs$"), change_the_form, times=1)
    make(page)
    expect(page.locator(".jobs li").first).to_contain_text("second.obj")
    jobs = api(page, "jobs?limit=2")["jobs"]
    assert [job["options"]["preset"] for job in jobs] == ["fast", "fast"], jobs


def says_what_stop_did_to_a_job(page):
    def stop_meanwhile(route):
        button(page, "Stop").click()
        route.continue_()

    page.route(re.compile("/v1/jobs$"), stop_meanwhile, times=1)
    page.get_by_role("radio", name="Visual").check()
    button(page, "Try the sample").click()
    expect(page.get_by_text("just reached the server was canceled")).to_be_visible()
    expect(page.locator(".jobs li").first).to_contain_text("Canceled")


def finds_every_option_in_the_form(page):
    description = page.request.get(f"{URL}/openapi.json").json()
    names = set(description["components"]["schemas"]["Options"]["properties"])
    offered = page.evaluate("""async () => {
      const { SECTIONS, SIZES, USUAL } = await import("./console/form/catalog.js");
      const entries = [...USUAL, ...SECTIONS.flatMap(([, own]) => own)];
      return [...entries.map(({ name }) => name), ...SIZES.map(([name]) => name)];
    }""")
    assert names == {*offered, "preset", "checks"}, names ^ set(offered)

    choose_files(page, {"part.obj": TRIANGLE})
    page.get_by_label("Name", exact=True).fill("Lot 7")
    open_section(page, "Reading and cleaning")
    page.get_by_label("Columns of a text file").fill("x,y,z")
    make(page)
    expect(page.get_by_role("heading", name="Lot 7")).to_be_visible()
    expect(page.get_by_text("“Columns of a text file” was ignored")).to_be_visible()


def tells_kinds_of_outage_apart(page):
    listing = re.compile(r"/v1/jobs\?")
    outages = {
        "is not available": lambda route: route.fulfill(status=503, body="<h1>Down</h1>"),
        "sign-in page": lambda route: route.fulfill(content_type="text/html", body="<form>"),
        "does not answer": lambda route: None,
    }
    page.get_by_role("link", name="Jobs").click()
    for words, answer in outages.items():
        page.route(listing, answer)
        expect(page.get_by_role("alert").filter(has_text=words)).to_be_visible()
        page.unroute_all(behavior="ignoreErrors")
    page.reload()


def retries_thumbnails_and_the_viewer(page):
    for files in [r"preview\.png", r"mesh\.ply"]:
        page.route(re.compile(files), lambda route: route.fulfill(status=503), times=2)
    page.reload()
    row = page.locator(".jobs li", has_text="plate.xyz")
    expect(row.locator("img")).to_have_js_property("naturalWidth", 208)
    row.click()
    new_picture(page)
    page.unroute_all()


def leaves_an_upright_glb_upright(page):
    with page.expect_download() as first:
        button(page, "GLB").click()
    choose_files(page, {"plate.glb": Path(first.value.path()).read_bytes()})
    make(page)
    with page.expect_request(re.compile(r"mesh\.glb")) as sent, page.expect_download():
        button(page, "GLB").click()
    assert "up=" not in sent.value.url


def takes_the_pose_of_the_result_after_turning_a_preview(page):
    page.get_by_role("link", name="Jobs").click()
    page.get_by_role("radio", name="Full").check()
    open_section(page, "Scenes and surveys")
    page.get_by_label("Up axis").select_option("y")
    button(page, "Try the sample").click()
    new_picture(page)
    assert button(page, "Cancel").is_visible()
    page.locator("canvas").press("ArrowUp")
    pictures = []
    for _ in range(2):
        expect(page.get_by_text("Click the surface")).to_be_visible()
        page.wait_for_timeout(500)
        pictures.append(new_picture(page)["covered"])
        page.reload()
    assert math.isclose(*pictures, rel_tol=0.01), pictures


def reads_the_floor_of_a_room_and_not_its_hidden_ceiling(page):
    steps = [k / 30 for k in range(-29, 30, 2)]
    rows = []
    for axis in range(3):
        for side in (-1, 1):
            for u in steps:
                for v in steps:
                    place, normal = [u, v], [0, 0]
                    place.insert(axis, side)
                    normal.insert(axis, -side)
                    place = [3 * place[0], 3 * place[1], 1.2 + 1.2 * place[2]]
                    rows.append(" ".join(map(str, place + normal)))
    choose_files(page, {"room.xyz": "\n".join(rows).encode()})
    open_section(page, "Scenes and surveys")
    page.get_by_label("Up axis").select_option("z")
    make(page)
    expect(page.get_by_text("Click the surface")).to_be_visible()
    new_picture(page)
    page.locator("canvas").click()
    height = float(re.findall(r"-?[\d.]+", page.locator(".reading small").inner_text())[2])
    assert height < 1.2, height


def fits_a_phone(page):
    def assert_fits():
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, page.url

    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_role("radio", name="deviation", exact=True).check()
    expect(page.locator(".legend")).to_be_visible()
    boxes = [label.bounding_box() for label in page.locator(".scale span").all()]
    assert all(a["x"] + a["width"] <= b["x"] + 1 for a, b in pairwise(boxes))
    assert_fits()
    page.get_by_role("link", name="Jobs").click()
    assert page.locator(".jobs li b").first.bounding_box()["width"] > 60
    page.locator("details").evaluate_all("all => all.forEach(own => own.open = true)")
    assert_fits()
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/v1/jobs/{id}/rerun")).to_be_visible()
    page.locator("details").evaluate_all("all => all.forEach(own => own.open = true)")
    assert_fits()
    submit = page.locator("details", has_text="Submit a job").first
    expect(submit.get_by_role("rowheader", name="file", exact=True)).to_be_visible()
    expect(page.get_by_text("3mf").first).to_be_visible()
    page.set_viewport_size({"width": 1180, "height": 820})


def keeps_a_key_to_each_tab(page):
    second = page.context.new_page()
    second.goto(URL)
    second.get_by_label("Key", exact=True).fill(REVOKED_KEY)
    second.keyboard.press("Enter")
    expect(second.get_by_text("was revoked")).to_be_visible()
    second.get_by_label("Key", exact=True).fill(OTHER_KEY)
    second.get_by_label("Remember it on this device").check()
    button(second, "Use key").click()
    expect(button(second, "Key: other")).to_be_visible()
    page.reload()
    expect(button(page, "Key: operator")).to_be_visible()

    button(second, "Key: other").click()
    button(second, "Forget this key").click()
    expect(second.get_by_text("This server needs an API key").first).to_be_visible()
    assert OTHER_KEY not in second.evaluate("JSON.stringify([localStorage, sessionStorage])")


take(
    [
        enters_a_key,
        keeps_files_of_the_same_name,
        does_not_resume_with_another_files_content,
        drops_a_folder,
        checks_options_before_the_upload_and_forgets_a_crop,
        gives_a_batch_one_set_of_options,
        says_what_stop_did_to_a_job,
        finds_every_option_in_the_form,
        tells_kinds_of_outage_apart,
        retries_thumbnails_and_the_viewer,
        leaves_an_upright_glb_upright,
        takes_the_pose_of_the_result_after_turning_a_preview,
        reads_the_floor_of_a_room_and_not_its_hidden_ceiling,
        fits_a_phone,
        keeps_a_key_to_each_tab,
    ]
)
