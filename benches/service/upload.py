"""Sends one large input in each of the three ways, and reports the server's peak memory (Linux)."""

import json
import random
import time
from itertools import chain, repeat

from harness import Client, own_server, parser

MEGABYTE = random.Random(1).randbytes(1_000_000)


def raw(client: Client, megabytes: int) -> bytes:
    headers = {"Content-Length": str(megabytes * len(MEGABYTE)), "Idempotency-Key": "raw"}
    return client.send("POST", "/v1/jobs", repeat(MEGABYTE, megabytes), headers)[1]


def multipart(client: Client, megabytes: int) -> bytes:
    head = b'--cut-here\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    body = chain([head], repeat(MEGABYTE, megabytes), [b"\r\n--cut-here--\r\n"])
    headers = {"Content-Type": "multipart/form-data; boundary=cut-here"}
    return client.send("POST", "/v1/jobs", body, headers)[1]


def tus(client: Client, megabytes: int) -> bytes:
    headers = {"Tus-Resumable": "1.0.0", "Upload-Length": str(megabytes * len(MEGABYTE))}
    upload = client.send("POST", "/v1/uploads", None, headers)[0]["Location"]
    headers |= {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    client.send("PATCH", upload, repeat(MEGABYTE, megabytes), headers)
    return client.send("POST", f"/v1/jobs?upload={upload}")[1]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--megabytes", type=int, default=2048)
    options = flags.parse_args()
    for send in (raw, multipart, tus):
        with own_server(options.binary) as server:
            server.start("--workers", "0")
            began = time.monotonic()
            size = json.loads(send(Client(server), options.megabytes))["inputs"][0]["bytes"]
            seconds, peak = time.monotonic() - began, server.peak_megabytes()
            print(f"{send.__name__}: {size / 1e6:.0f} MB in {seconds:.1f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    main()
