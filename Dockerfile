# One image serves every role. It holds no scenario and no secret.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

RUN apt-get update \
    && apt-get install --yes --no-install-recommends mosquitto python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /tmp --no-create-home gridflock \
    && python3 -m venv /opt/gridflock

COPY . /usr/src/gridflock
ARG EXTRAS=sunspec
RUN /opt/gridflock/bin/pip install --no-cache-dir "/usr/src/gridflock[${EXTRAS}]"

ENV PATH=/opt/gridflock/bin:$PATH LANG=C.UTF-8 PYTHONUNBUFFERED=1
USER 10001:10001
CMD ["gridflock", "--help"]
