"""Times a cancellation, from the request to the end of the job's process in a separate worker."""

import json
import random
import subprocess
import time
from pathlib import Path

from harness import Client, environment, milliseconds, own_server, parser


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rounds", type=int, default=15)
    options = flags.parse_args()
    with own_server(options.binary) as server:
        scan = server.sample("scan.ply", 200_000)
        server.start("--workers", "0")
        client, times = Client(server), []
        worker = subprocess.Popen(
            [server.binary, "worker"], cwd=server.folder, stderr=subprocess.PIPE, env=environment()
        )
        try:
            assert worker.stderr
            pids = (line["pid"] for line in map(json.loads, worker.stderr) if "pid" in line)
            for _ in range(options.rounds):
                job = client.json("POST", "/v1/jobs?preset=visual", scan)
                process = Path(f"/proc/{next(pids)}")
                time.sleep(random.uniform(0.2, 1))
                began = time.perf_counter()
                client.send("POST", job["links"]["self"] + "/cancel")
                while process.exists() and time.perf_counter() < began + 30:
                    time.sleep(0.002)
                times.append(time.perf_counter() - began)
        finally:
            worker.kill()
            worker.wait()
    print(f"median {milliseconds(times, 50):.0f} ms, longest {1000 * max(times):.0f} ms")


if __name__ == "__main__":
    main()
