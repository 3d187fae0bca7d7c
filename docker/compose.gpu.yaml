# Gives the one node an NVIDIA GPU, through the NVIDIA Container Toolkit:
#
#   docker compose -f docker/compose.yaml -f docker/compose.gpu.yaml up -d
#
# Only NVIDIA's own runtime mounts the Vulkan driver; `nvidia-ctk runtime configure --runtime=docker` adds it.
# For an AMD or Intel GPU, replace `runtime` and `deploy` with `devices: [/dev/dri]`, and name the id of the host's
# group "render" under `group_add`.
services:
  meshwright:
    runtime: nvidia
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: 1
              capabilities: [gpu, graphics, utility]
