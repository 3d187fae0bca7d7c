"""Times status polls while the workers are busy and the table holds many finished jobs."""

import random
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from harness import Client, Server, milliseconds, own_server, parser


def fill_table(server: Server, count: int) -> list[str]:
    """Runs one real job, and copies its row."""
    server.start()
    client = Client(server)
    job = client.json("POST", "/v1/jobs", server.sample("small.ply", 5000))
    assert client.json("GET", f"/v1/jobs/{job['id']}?wait=200")["status"] == "succeeded"
    server.kill()
    ids = [random.randbytes(12).hex() for _ in range(count)]
    with closing(sqlite3.connect(server.folder / "data/meshwright.db")) as database, database:
        names = [row[1] for row in database.execute("PRAGMA table_info(jobs)")]
        copied = ", ".join(name for name in names if name not in ("seq", "id"))
        sql = f"INSERT INTO jobs (id, {copied}) SELECT ?, {copied} FROM jobs WHERE seq = 1"
        database.executemany(sql, zip(ids))
    return ids


def poll(server: Server, ids: list[str], seconds: float) -> list[float]:
    client, times = Client(server), []
    deadline = time.perf_counter() + seconds
    while (began := time.perf_counter()) < deadline:
        client.send("GET", f"/v1/jobs/{random.choice(ids)}")
        times.append(time.perf_counter() - began)
        time.sleep(0.01)
    return times


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rows", type=int, default=100_000)
    flags.add_argument("--clients", type=int, default=8)
    flags.add_argument("--seconds", type=float, default=15)
    options = flags.parse_args()
    with own_server(options.binary) as server:
        ids = fill_table(server, options.rows)
        server.start()
        client = Client(server)
        first = client.json("POST", "/v1/jobs", server.sample("large.ply", 100_000))["id"]
        for _ in range(300):
            client.send("POST", f"/v1/jobs/{first}/rerun")
        with ThreadPoolExecutor(options.clients) as pool:
            runs = [pool.submit(poll, server, ids, options.seconds) for _ in range(options.clients)]
        times = [seconds for run in runs for seconds in run.result()]
        assert Client(server).json("GET", "/v1/jobs?status=queued")["jobs"], "the workers ran dry"
    figures = ", ".join(f"p{rank} {milliseconds(times, rank):.1f} ms" for rank in (50, 99))
    print(f"{len(times)} polls over {options.rows} jobs: {figures}")


if __name__ == "__main__":
    main()
