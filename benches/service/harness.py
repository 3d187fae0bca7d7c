"""What the service's benchmarks share: a server of their own on loopback, and a client for it."""

import argparse
import http.client
import json
import os
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"


class Server:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary.resolve()
        self.folder = folder
        self.process: subprocess.Popen[bytes] | None = None
        with socket.create_server((HOST, 0)) as free:
            self.port: int = free.getsockname()[1]

    def start(self, *flags: str) -> None:
        command = [str(self.binary), "serve", "--listen", f"{HOST}:{self.port}", *flags]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, stderr=log, env=environment())
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and self.process.poll() is None:
            try:
                Client(self).json("GET", "/healthz")
                return
            except OSError:
                time.sleep(0.02)
        raise SystemExit("the server did not start:\n" + (self.folder / "log").read_text()[-2000:])

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def run(self, *arguments: str) -> None:
        subprocess.run([self.binary, *arguments], cwd=self.folder, check=True, env=environment())

    def sample(self, name: str, points: int) -> bytes:
        self.run("sample", name, "--points", str(points))
        return (self.folder / name).read_bytes()

    def peak_megabytes(self) -> float:
        assert self.process
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


class Client:
    """One keep-alive connection."""

    def __init__(self, server: Server) -> None:
        self.connection = http.client.HTTPConnection(HOST, server.port, timeout=300)

    def send(
        self,
        method: str,
        path: str,
        body: bytes | Iterable[bytes] | None = None,
        headers: dict[str, str] | None = None,
    ) -> tuple[http.client.HTTPMessage, bytes]:
        self.connection.request(method, path, body, headers or {})
        response = self.connection.getresponse()
        content = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path}: {response.status} {content!r}")
        return response.headers, content

    def json(self, method: str, path: str, body: bytes | None = None) -> Any:
        return json.loads(self.send(method, path, body)[1])


def environment() -> dict[str, str]:
    """Without settings that could point the server at a real installation."""
    return {name: text for name, text in os.environ.items() if not name.startswith("MESHWRIGHT_")}


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--binary", type=Path, default=Path("target/release/meshwright"))
    return result


@contextmanager
def own_server(binary: Path) -> Iterator[Server]:
    """Not started yet. Its data lies beside the binary, as /tmp may be in memory."""
    with tempfile.TemporaryDirectory(dir=binary.parent, ignore_cleanup_errors=True) as folder:
        server = Server(binary, Path(folder).resolve())
        try:
            yield server
        finally:
            server.kill()


def milliseconds(seconds: list[float], percentile: int) -> float:
    return statistics.quantiles(seconds, n=100, method="inclusive")[percentile - 1] * 1000
