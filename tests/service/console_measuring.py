"""Inspects a part, measures a pile and keeps records in the console.

Arguments: a server's URL, a key, the flawed sample plate, and its model.
"""

import math
import re

from console_support import (
    ARGUMENTS,
    api,
    button,
    choose_files,
    enters_a_key,
    new_picture,
    open_section,
    shown_job,
    take,
)
from playwright.sync_api import expect

PLATE, MODEL = ARGUMENTS


def inspects_a_part(page):
    page.locator("input[type=file]").set_input_files(PLATE)
    page.get_by_role("radio", name="Precise").check()
    open_section(page, "Inspection")
    with page.expect_file_chooser() as chooser:
        button(page, "Reference…").click()
    chooser.value.set_files(MODEL)
    button(page, "Add a check").click()
    page.get_by_label("Allowed").fill("0.1")
    page.get_by_label("Metadata, one on a line").fill("serial=A17")
    button(page, "Make the mesh").click()
    expect(page.locator(".answer strong")).to_have_text("Fail")
    expect(page.locator(".legend")).to_contain_text("+0.1")
    expect(page.locator(".defect")).to_have_count(1)


def reads_a_defect_and_checks_its_face(page):
    page.locator("canvas").scroll_into_view_if_needed()
    marker = page.locator(".defect").bounding_box()
    page.mouse.click(marker["x"] + marker["width"] / 2, marker["y"] + marker["height"] / 2)
    expect(page.locator(".reading")).to_contain_text(re.compile(r"[-−]0\.[23]\d* from the ref"))
    button(page, "Check this feature").click()
    page.get_by_label("Allowed").last.fill("1")
    button(page, "Run again").click()
    expect(page.get_by_text("Of 2 checks: 1 passed, 1 failed")).to_be_visible()


def keeps_the_checks_as_a_profile(page):
    button(page, "Save as a profile").click()
    page.get_by_role("dialog").get_by_label("Name").fill("plates")
    button(page, "Save profile").click()
    expect(page.locator("li", has_text="plates")).to_contain_text("2 checks · model.stl")
    page.get_by_role("link", name="Jobs").click()
    page.get_by_role("combobox", name="Profile", exact=True).select_option("plates")
    expect(page.locator("summary", has_text="Inspection")).to_contain_text("2 checks")
    page.get_by_role("combobox", name="Profile", exact=True).select_option("none")


def draws_a_boundary_around_a_pile(page):
    places = [(x / 2, y / 2) for x in range(-60, 61) for y in range(-60, 61)]
    rows = [f"{x} {y} {max(0, 4 - math.hypot(x, y) / 2)}\n" for x, y in places]
    choose_files(page, {"pile.xyz": "".join(rows).encode()})
    page.get_by_role("radio", name="Fast").check()
    button(page, "Make the mesh").click()
    button(page, "Draw a boundary").click()
    box = page.locator("canvas").bounding_box()
    reach = min(box["width"], box["height"]) / 6
    for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]:
        place = {"x": box["width"] / 2 + x * reach, "y": box["height"] / 2 + y * reach}
        page.locator("canvas").click(position=place)
    button(page, "Run again").click()
    expect(page.get_by_role("heading", name="Volumes")).to_be_visible()
    volumes = api(page, f"jobs/{shown_job(page)['id']}/metrics")["volumes"]
    assert math.isclose(volumes["net"], math.pi * 8**2 * 4 / 3, rel_tol=0.02), volumes


def switches_between_levels(page):
    page.get_by_role("link", name="Jobs").click()
    page.get_by_label("Size").select_option("levels")
    page.get_by_label("Levels", exact=True).fill("1000,100")
    button(page, "Try the sample").click()
    expect(button(page, "Small GLB")).to_contain_text("kB")
    expect(page.get_by_text(re.compile(r"^(99\d|1,000) faces\. "))).to_be_visible()
    fine = new_picture(page)
    page.get_by_label("Stage", exact=True).select_option("1")
    expect(page.get_by_text(re.compile(r"^(9\d|100) faces\. "))).to_be_visible()
    new_picture(page, [fine])


def keeps_filters_on_back(page):
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator(".jobs li")).to_have_count(5)
    open_section(page, "Filters")
    page.locator("details", has_text="Filters").get_by_label("Inspection").select_option("fail")
    expect(page.locator(".jobs li")).to_have_count(2)
    expect(page.locator(".jobs li").first).to_contain_text(re.compile(r"operator.* faces.*Fail"))
    page.locator(".jobs a").first.click()
    expect(page.locator(".answer")).to_be_visible()
    page.go_back()
    expect(page.locator(".jobs li")).to_have_count(2)


def pages_through_the_list(page):
    for number in range(50):
        file = {"name": f"{number}.obj", "mimeType": "text/plain", "buffer": b"v 0 0 0\n"}
        api(page, "jobs", "POST", multipart={"file": file})
    page.get_by_role("link", name="Jobs").click()
    page.get_by_role("link", name="Older").click()
    expect(page.locator(".jobs li")).to_have_count(5)


take(
    [
        enters_a_key,
        inspects_a_part,
        reads_a_defect_and_checks_its_face,
        keeps_the_checks_as_a_profile,
        draws_a_boundary_around_a_pile,
        switches_between_levels,
        keeps_filters_on_back,
        pages_through_the_list,
    ]
)
