"""Times a job, from the upload's first byte to the download's last, beside `meshwright run`."""

import time

from harness import Client, milliseconds, own_server, parser


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--points", type=int, default=35_000)
    flags.add_argument("--rounds", type=int, default=21)
    options = flags.parse_args()
    with own_server(options.binary) as server:
        scan = server.sample("scan.ply", options.points)
        server.start()
        client = Client(server)
        run = ["run", "scan.ply", "-o", "mesh.ply", "--preset", "fast"]

        def job() -> None:
            links = client.json("POST", "/v1/jobs?preset=fast", scan)["links"]
            client.send("GET", links["self"] + "?wait=200")
            client.send("GET", links["mesh"])

        ways = {
            "run": lambda: server.run(*run),
            "run --metrics": lambda: server.run(*run, "--metrics", "metrics.json"),
            "job": job,
        }
        times: dict[str, list[float]] = {name: [] for name in ways}
        # In turns, so that a change in the machine's load hits all alike.
        for _ in range(options.rounds):
            for name, way in ways.items():
                began = time.perf_counter()
                way()
                times[name].append(time.perf_counter() - began)
    for name, seconds in times.items():
        print(f"{name}: median {milliseconds(seconds, 50):.0f} ms")


if __name__ == "__main__":
    main()
