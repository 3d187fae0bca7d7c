"""What the tests of the console share. Their first arguments are a server's URL and a key."""

import random
import shutil
import sys
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

URL, KEY, *ARGUMENTS = sys.argv[1:]
PIXELS = """canvas => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const data = copy.getImageData(0, 0, canvas.width, canvas.height).data;
  let [covered, red, sum] = [0, 0, 0];
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] > 0 && data[i + 1] < 235) covered++;
    if (data[i] > 100 && data[i + 1] + data[i + 2] < 30) red++;
    sum = (sum * 31 + data[i]) % 1000000007;
  }
  return { covered: 4 * covered / data.length, red: 4 * red / data.length, sum };
}"""


def plate_with_a_gap():
    chance = random.Random(1)
    places = [(chance.uniform(-1, 1), chance.uniform(-1, 1)) for _ in range(20_000)]
    rows = [f"{x} {y} 0 0 0 1\n" for x, y in places if x * x + y * y > 0.04]
    return "".join(rows).encode()


def is_ours(url: str) -> bool:
    return url.startswith((URL, f"blob:{URL.removesuffix(urlsplit(URL).path)}"))


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose_files(page, files):
    page.get_by_role("link", name="Jobs").click()
    chosen = [
        {"name": name, "mimeType": "text/plain", "buffer": data} for name, data in files.items()
    ]
    page.locator("input[type=file]").set_input_files(chosen)


def new_picture(page, earlier=()):
    """Waits until the canvas shows something other than the earlier pictures."""
    for _ in range(1200):
        picture = page.locator("canvas").evaluate(PIXELS)
        if picture["covered"] > 0.03 and picture not in earlier:
            return picture
        page.wait_for_timeout(100)
    raise AssertionError(f"the canvas is blank or has not changed: {picture}")


def enters_a_key(page):
    page.goto(URL)
    for key in ["wrong", KEY]:
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
        if key != KEY:
            expect(page.get_by_text("The key is unknown")).to_be_visible()
    expect(page.get_by_text("No jobs yet")).to_be_visible()


def api(page, path, method="GET", **more):
    answer = page.request.fetch(
        f"{URL}/v1/{path}", method=method, headers={"Authorization": f"Bearer {KEY}"}, **more
    )
    assert answer.ok, answer.text()
    return answer.json()


def shown_job(page):
    """Waits for a job's page, and for the job's end."""
    page.wait_for_url("**/#/jobs/*")
    return api(page, f"jobs/{page.url.split('/')[-1]}?wait=120")


def open_section(page, title):
    page.locator("details:not([open]) > summary", has_text=title).click()


def take(steps):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_context(viewport={"width": 1180, "height": 820}).new_page()
        tab.set_default_timeout(170_000)
        expect.set_options(timeout=170_000)
        trouble = []
        tab.on("pageerror", lambda error: trouble.append(error.message))
        tab.on("dialog", lambda dialog: trouble.append(dialog.message) or dialog.dismiss())
        tab.on("console", lambda line: "Security Policy" in line.text and trouble.append(line.text))
        tab.on("request", lambda sent: is_ours(sent.url) or trouble.append(sent.url))
        for step in steps:
            step(tab)
            assert not trouble, trouble
            print(step.__name__, "ok", flush=True)
