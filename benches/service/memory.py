"""Runs a folder of scans as jobs, and sets each job's peak memory beside the queue's estimate.

Each file is one job, and so is each subfolder, without its .txt files.
"""

import sqlite3
from base64 import b64encode
from contextlib import closing
from pathlib import Path

from harness import Client, Server, own_server, parser

TUS = {"Tus-Resumable": "1.0.0"}


def upload(client: Client, file: Path) -> str:
    content = file.read_bytes()
    name = b64encode(file.name.encode()).decode()
    headers = TUS | {"Upload-Length": str(len(content)), "Upload-Metadata": f"filename {name}"}
    path = client.send("POST", "/v1/uploads", headers=headers)[0]["Location"]
    headers = TUS | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    client.send("PATCH", path, content, headers)
    return path


def estimate(server: Server, job_id: str) -> int:
    with closing(sqlite3.connect(server.folder / "data/meshwright.db")) as database:
        rows = database.execute("SELECT memory_estimate FROM jobs WHERE id = ?", [job_id])
        return int(rows.fetchone()[0])


def measure(server: Server, scan: Path, options: str) -> str:
    client = Client(server)
    files = sorted(f for f in scan.iterdir() if f.suffix != ".txt") if scan.is_dir() else [scan]
    uploads = "".join(f"&upload={upload(client, file)}" for file in files)
    job = client.json("POST", f"/v1/jobs?{options}{uploads}")
    while not job["finished_at"]:
        job = client.json("GET", f"/v1/jobs/{job['id']}?wait=60")
    if job["error"]:
        return f"| {scan.name} | {job['error']['code']} | | | | |"
    metrics = client.json("GET", job["links"]["metrics"])
    points, peak = metrics["input"]["points"], metrics["peak_memory_bytes"]
    faces = max(stage["faces"] or 0 for stage in metrics["stages"])
    expected = estimate(server, job["id"])
    figures = f"{peak / 1e6:.0f} | {expected / 1e6:.0f} | {expected / peak:.2f}"
    return f"| {scan.name} | {points:,} | {faces:,} | {figures} |"


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("folder", type=Path)
    flags.add_argument("--options", default="preset=fast", help="as in a query")
    arguments = flags.parse_args()
    with own_server(arguments.binary) as server:
        server.start()
        print("| scan | points | most faces | peak MB | estimate MB | estimate / peak |")
        print("| --- | --- | --- | --- | --- | --- |")
        for scan in sorted(arguments.folder.iterdir()):
            print(measure(server, scan, arguments.options), flush=True)


if __name__ == "__main__":
    main()
