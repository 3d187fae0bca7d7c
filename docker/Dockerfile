# From the project's root: docker build -f docker/Dockerfile -t meshwright .

FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /out

FROM debian:bookworm-slim
# Mesa drives AMD and Intel GPUs, and renders in software without one. NVIDIA's driver is mounted by
# its container toolkit, and needs the last two libraries.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ca-certificates curl libvulkan1 mesa-vulkan-drivers libegl1 libxext6 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /data --no-create-home meshwright \
    && install -d -o meshwright -g meshwright -m 700 /data
COPY --from=build /out/bin/meshwright /usr/local/bin/meshwright
COPY docker/health /usr/local/bin/meshwright-health

ENV MESHWRIGHT_DATA_DIR=/data \
    MESHWRIGHT_LISTEN=0.0.0.0:8080 \
    NVIDIA_DRIVER_CAPABILITIES=graphics,utility \
    XDG_RUNTIME_DIR=/tmp
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=20s CMD ["meshwright-health"]
ENTRYPOINT ["meshwright"]
CMD ["serve"]
