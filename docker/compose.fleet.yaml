# A fleet on one host: two API nodes and three workers that share PostgreSQL and S3, and no disk.
# Set POSTGRES_PASSWORD and S3_SECRET to long strings of letters and digits, then:
#
#   docker compose -f docker/compose.fleet.yaml run --rm api keys create admin --admin
#   docker compose -f docker/compose.fleet.yaml up -d --scale worker=5
name: meshwright-fleet

x-node: &node
  image: meshwright
  environment:
    MESHWRIGHT_DATABASE_URL: postgres://meshwright:${POSTGRES_PASSWORD:?}@postgres/meshwright
    MESHWRIGHT_STORAGE_URL: s3://scans
    MESHWRIGHT_S3_ENDPOINT: http://s3:8014
    MESHWRIGHT_S3_ACCESS_KEY_ID: meshwright
    MESHWRIGHT_S3_SECRET_ACCESS_KEY: ${S3_SECRET:?}
  depends_on:
    postgres:
      condition: service_healthy
    s3:
      condition: service_started
  # Longer than drain_seconds.
  stop_grace_period: 35s
  restart: unless-stopped

services:
  api:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [serve, --workers, "0"]
    ports:
      # Each node takes one of these. Put a load balancer with TLS in front.
      - "127.0.0.1:8080-8081:8080"
    deploy:
      replicas: 2

  worker:
    <<: *node
    command: [worker]
    pull_policy: never
    # A worker has no port. GET /v1/workers shows whether it is well.
    healthcheck:
      disable: true
    deploy:
      replicas: 3

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: meshwright
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, meshwright]
      interval: 3s
    restart: unless-stopped

  # The server that the tests run against. It is for trying the fleet out: for real scans, remove it
  # and name your own object store above.
  s3:
    build:
      dockerfile_inline: |
        FROM rust:1.95-slim-bookworm
        RUN cargo install s3s-fs --version 0.14.1 --locked --features binary && mkdir -p /files/scans
    command:
      [s3s-fs, --host, 0.0.0.0, --access-key, meshwright, --secret-key, "${S3_SECRET:?}", /files]
    volumes:
      - files:/files
    init: true
    restart: unless-stopped

volumes:
  database:
  files:
