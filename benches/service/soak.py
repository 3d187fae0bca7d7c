"""Submits jobs from many clients while the server is killed again and again.

Passes if every job exists once, succeeded, and has the bytes that `meshwright run` gives.
"""

import http.client
import json
import random
import sqlite3
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any

from harness import Client, Server, own_server, parser

VARIANTS = 8


class Soak:
    def __init__(self, server: Server, seconds: float, points: int) -> None:
        self.server = server
        self.deadline = time.monotonic() + seconds
        self.scans: list[bytes] = []
        self.meshes: list[bytes] = []
        self.ids: dict[int, str] = {}
        self.ended: dict[int, Any] = {}
        self.faces = points // 10
        for variant in range(VARIANTS):
            self.scans.append(server.sample("scan.ply", points + points * variant // 10))
            size = f"--target-faces={self.faces}"
            server.run("run", "scan.ply", "-o", "mesh.ply", "--preset=fast", size)
            self.meshes.append((server.folder / "mesh.ply").read_bytes())

    def insist(self, method: str, path: str, body: bytes | None = None, key: str = "") -> bytes:
        """Repeats a request until a server lives to answer it."""
        headers = {"Idempotency-Key": key} if key else {}
        while time.monotonic() < self.deadline:
            try:
                return Client(self.server).send(method, path, body, headers)[1]
            except (OSError, http.client.HTTPException):
                time.sleep(0.05)
        raise TimeoutError("the soak ran out of time")

    def submit_and_wait(self, number: int) -> None:
        path = f"/v1/jobs?name={number}&preset=fast&target_faces={self.faces}"
        job = json.loads(self.insist("POST", path, self.scans[number % VARIANTS], f"job-{number}"))
        self.ids[number] = job["id"]
        while not job["finished_at"]:
            job = json.loads(self.insist("GET", f"/v1/jobs/{job['id']}?wait=10"))
        self.ended[number] = job

    def run(self, jobs: int, clients: int, kills: int) -> None:
        chance = random.Random(1)
        with ThreadPoolExecutor(clients) as pool:
            work = [pool.submit(self.submit_and_wait, number) for number in range(jobs)]
            for kill in range(kills):
                # Spread over the work, not over time, so that every kill hits a busy server.
                wait(work[: kill * jobs // (kills + 1)])
                time.sleep(chance.uniform(0.02, 0.3))
                self.server.kill()
                self.server.start()
            for task in work:
                task.result()

    def faults(self) -> dict[str, int]:
        with closing(sqlite3.connect(self.server.folder / "data/meshwright.db")) as database:
            names = Counter(name for (name,) in database.execute("SELECT name FROM jobs"))
            is_intact = database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        faults = {"lost": 0, "duplicated": 0, "corrupt": int(not is_intact)}
        for number, job_id in self.ids.items():
            job = json.loads(self.insist("GET", f"/v1/jobs/{job_id}"))
            # A job that changed after its end has ended twice.
            faults["duplicated"] += names[str(number)] > 1 or job != self.ended[number]
            if job["status"] != "succeeded":
                faults["lost"] += 1
            elif self.insist("GET", job["links"]["mesh"]) != self.meshes[number % VARIANTS]:
                faults["corrupt"] += 1
        return faults


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--jobs", type=int, default=500)
    flags.add_argument("--clients", type=int, default=16)
    flags.add_argument("--kills", type=int, default=20)
    flags.add_argument("--points", type=int, default=5000, help="in the smallest scan")
    flags.add_argument("--seconds", type=float, default=900, help="give up after this long")
    options = flags.parse_args()
    with own_server(options.binary) as server:
        soak = Soak(server, options.seconds, options.points)
        began = time.monotonic()
        server.start()
        soak.run(options.jobs, options.clients, options.kills)
        faults = soak.faults()
    retried = sum(job["attempts"] > 1 for job in soak.ended.values())
    print(f"{len(soak.ended)} jobs, {options.kills} kills, {time.monotonic() - began:.0f} s")
    print(f"{retried} interrupted and run again;", ", ".join(f"{n} {f}" for f, n in faults.items()))
    raise SystemExit(any(faults.values()))


if __name__ == "__main__":
    main()
