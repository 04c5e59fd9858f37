# Needs no CUDA base image: torch's wheels hold the CUDA libraries, and `docker run --gpus all`
# mounts the host's driver. See docs/install.md.
FROM python:3.11-slim-bookworm

# LightGBM's wheel needs the system's OpenMP, and torch compiles some GPU kernels with a C compiler.
# Debian drops old versions, so a pin would break.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev libgomp1 \
    && rm -rf /var/lib/apt/lists/*

ARG EXTRAS=backbones,baselines,cluster,formats,onnx
COPY . /opt/bsm
WORKDIR /opt/bsm
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir ".[${EXTRAS}]"

# Build with your own ids, so that the container can write to the folders that you mount.
ARG UID=1000
ARG GID=1000
RUN groupadd --non-unique --gid "${GID}" bsm \
    && useradd --no-log-init --create-home --uid "${UID}" --gid "${GID}" bsm \
    && install --directory --owner "${UID}" --group "${GID}" /data /work

ENV PATH="/opt/venv/bin:${PATH}" \
    BSM_DATA=/data \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER ${UID}:${GID}
WORKDIR /work
CMD ["bsm", "--help"]
