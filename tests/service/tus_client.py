"""Uploads half a file with tuspy, prints its URL, and resumes when standard input closes."""

import sys

from tusclient.client import TusClient

endpoint, path = sys.argv[1:]
client = TusClient(endpoint)
first = client.uploader(path, chunk_size=10_000, metadata={"filename": "scan.xyz"})
first.upload(stop_at=first.get_file_size() // 2)
print(first.url, flush=True)

sys.stdin.read()
client.uploader(path, url=first.url, chunk_size=10_000).upload()
