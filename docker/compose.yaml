# One node, with SQLite and its files in a volume. The server needs a key before it starts:
#
#   docker compose -f docker/compose.yaml run --rm meshwright keys create admin --admin
#   docker compose -f docker/compose.yaml up -d
name: meshwright

services:
  meshwright:
    image: meshwright
    build:
      context: ..
      dockerfile: docker/Dockerfile
    ports:
      # Remove the address to serve other machines, once TLS is set up.
      - "127.0.0.1:8080:8080"
    volumes:
      - data:/data
    # Longer than drain_seconds.
    stop_grace_period: 35s
    restart: unless-stopped

volumes:
  data:
