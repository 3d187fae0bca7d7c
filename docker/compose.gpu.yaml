# Gives the one node an NVIDIA GPU, through the NVIDIA Container Toolkit:
#
#   docker compose -f docker/compose.yaml -f docker/compose.gpu.yaml up -d
#
# For an AMD or Intel GPU, replace `deploy` with `devices: [/dev/dri]`, and name the id of the host's
# group "render" under `group_add`.
services:
  meshwright:
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: 1
              capabilities: [gpu, graphics, utility]
