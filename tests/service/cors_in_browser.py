"""Speaks tus from two origins' pages. Arguments: a server's URL, a key, and the two origins."""

import shutil
import sys

from playwright.sync_api import sync_playwright

URL, KEY, LISTED, UNLISTED = sys.argv[1:]
UPLOAD = """async ([server, key]) => {
  const tus = (method, path, headers, body) => fetch(server + path, {
    method, body, headers: { "Tus-Resumable": "1.0.0", Authorization: `Bearer ${key}`, ...headers },
  });
  try {
    const offer = await tus("OPTIONS", "/v1/uploads");
    const created = await tus("POST", "/v1/uploads", { "Upload-Length": "5" });
    const path = created.headers.get("location");
    const type = "application/offset+octet-stream";
    await tus("PATCH", path, { "Upload-Offset": "0", "Content-Type": type }, "123");
    const state = await tus("HEAD", path);
    return [offer.headers.get("tus-version"), state.headers.get("upload-offset")];
  } catch (error) {
    return error.name;
  }
}"""

with sync_playwright() as playwright:
    tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    tab.set_default_timeout(170_000)
    for origin, expected in [(LISTED, ["1.0.0", "3"]), (UNLISTED, "TypeError")]:
        tab.goto(f"{origin}/healthz")
        outcome = tab.evaluate(UPLOAD, [URL, KEY])
        assert outcome == expected, (origin, outcome)
