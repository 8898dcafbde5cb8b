FROM python:3.11-slim-bookworm AS base
# The osmium wheel links against the system's Expat, which the slim image leaves out.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
# Numba reuses kernels only for the same target, so both stages take it from here.
ENV PATH=/opt/tideroute/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/tideroute


FROM base AS build
WORKDIR /src
COPY requirements.txt ./
RUN python -m venv /opt/tideroute \
    && /opt/tideroute/bin/pip install --no-cache-dir --requirement requirements.txt
COPY pyproject.toml LICENSE README.md ./
COPY app app
COPY engine engine
COPY tideroute tideroute
COPY workers workers
RUN /opt/tideroute/bin/pip install --no-cache-dir --no-deps .
# -P picks the installed copy over the one in /src.
RUN python -P -c "from engine.warmup import compile_all; compile_all()"


FROM base
RUN useradd --uid 10001 --user-group --home-dir /var/lib/tideroute --shell /usr/sbin/nologin tideroute \
    && install --directory --owner tideroute --group tideroute /var/lib/tideroute /var/cache/tideroute /data
COPY --from=build /opt/tideroute /opt/tideroute
# Numba reads only from a cache that it can write to.
COPY --from=build --chown=10001:10001 /var/cache/tideroute /var/cache/tideroute
USER 10001:10001
WORKDIR /data
ENV TIDEROUTE_HOST=0.0.0.0 \
    TIDEROUTE_PORT=8000 \
    TIDEROUTE_STATE=/var/lib/tideroute
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=10m \
    CMD ["python", "-I", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['TIDEROUTE_PORT']), timeout=4); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
CMD ["tideroute", "serve"]
