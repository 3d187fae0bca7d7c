"""How long the list's filters take among a million jobs.

One real job is copied in the database: 20 stations, a job every 30 s, a serial number each, 1,000
jobs to a lot, 2% doubtful and 1% failing their inspection.
"""

import sqlite3
import subprocess
import time
from datetime import UTC, datetime

from harness import Client, Server, milliseconds, own_server, parser

FIRST_SECOND = 1_700_000_000
COPIES = """
WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < {jobs})
INSERT INTO jobs (seq, id, owner, name, priority, status, due_at, memory_estimate, created_at,
                  spec, outputs, key_name, metadata, verdict, inspection)
SELECT n, 'cccccccccccccc' || (1000000000 + n), owner, 'part ' || (n % 5000), 0, status, 0, 0,
       ({first} + 30 * CAST(n AS bigint)) * 1000, spec, outputs, 'station' || (n % 20),
       '{{"serial":"' || n || '","lot":"' || (n / 1000) || '"}}',
       CASE n % 53 WHEN 0 THEN 'doubtful' ELSE 'good' END,
       CASE n % 101 WHEN 0 THEN 'fail' ELSE 'pass' END
FROM numbers, (SELECT * FROM jobs WHERE seq = 1) AS real_job;
INSERT INTO job_metadata SELECT 'serial=' || seq, seq FROM jobs WHERE seq > 1;
INSERT INTO job_metadata SELECT 'lot=' || (seq / 1000), seq FROM jobs WHERE seq > 1;
"""


def day_of(job: int) -> str:
    return datetime.fromtimestamp(FIRST_SECOND + 30 * job, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def queries(jobs: int) -> list[str]:
    early = f"created_after={day_of(jobs // 10)}&created_before={day_of(jobs // 10 + 2880)}"
    return [
        "",
        "verdict=doubtful",
        "verdict=poor",
        "key=station7&inspection=fail",
        "key=station7&inspection=fail&verdict=doubtful",
        "name=part%2017",
        "metadata.serial=17",
        "metadata.lot=3&inspection=fail",
        early,
        f"{early}&key=station7&verdict=doubtful",
        # Both are common and never meet, so that one of them is read to its end.
        "name=part%2017&key=station3",
    ]


def add_copies(server: Server, jobs: int, postgres: str | None) -> None:
    script = COPIES.format(jobs=jobs, first=FIRST_SECOND)
    if postgres:
        subprocess.run(["psql", "-q", postgres, "-c", f"{script} ANALYZE;"], check=True)
        return
    database = sqlite3.connect(next((server.folder / "data").glob("*.db")))
    database.executescript(f"PRAGMA cache_size = -500000; BEGIN; {script} COMMIT;")
    database.close()


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--jobs", type=int, default=1_000_000)
    arguments.add_argument("--postgres", help="the URL of an empty database, to use instead")
    given = arguments.parse_args()
    with own_server(given.binary) as server:
        flags = []
        if given.postgres:
            (server.folder / "settings.toml").write_text(f'database_url = "{given.postgres}"')
            flags = ["--config", "settings.toml"]
        server.start(*flags)
        scan = server.sample("scan.xyz", 3000)
        job = Client(server).json("POST", "/v1/jobs?preset=fast", scan)["id"]
        Client(server).json("GET", f"/v1/jobs/{job}?wait=60")
        server.kill()
        add_copies(server, given.jobs, given.postgres)
        server.start(*flags)
        client = Client(server)
        for query in queries(given.jobs):
            seconds = []
            for _ in range(20):
                start = time.perf_counter()
                found = client.json("GET", f"/v1/jobs?limit=50&{query}")["jobs"]
                seconds.append(time.perf_counter() - start)
            print(f"{milliseconds(seconds, 50):6.1f} ms {len(found):3} jobs  {query}", flush=True)


if __name__ == "__main__":
    main()
