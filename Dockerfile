# Any image with Python 3.11 or later, its venv module and glibc.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY requirements.txt ./
RUN python3 -m venv /opt/hjbdash \
    && /opt/hjbdash/bin/pip install --only-binary :all: -r requirements.txt
COPY . .
RUN /opt/hjbdash/bin/pip install --no-deps . \
    && /opt/hjbdash/bin/pip uninstall --yes pip \
    && cd /opt/hjbdash/lib/python3*/site-packages \
    && find numba numpy scipy -type d -name tests -prune -exec rm -r {} + \
    && find dash -name '*.js.map' -delete \
    && rm -rf plotly/labextension
RUN NUMBA_CACHE_DIR=/var/cache/hjbdash/kernels \
    /opt/hjbdash/bin/python -P -c "import solver; solver.warm_up()" \
    && mkdir -m 700 /var/cache/hjbdash/store

FROM ${BASE}
COPY --from=build /opt/hjbdash /opt/hjbdash
COPY --from=build --chown=10001:10001 /var/cache/hjbdash /var/cache/hjbdash
RUN useradd --uid 10001 --no-create-home --home-dir /var/cache/hjbdash hjbdash
# /dev/shm can be written even if the root is read-only.
ENV PATH=/opt/hjbdash/bin:$PATH \
    TMPDIR=/dev/shm \
    NUMBA_CACHE_DIR=/var/cache/hjbdash/kernels \
    HJBDASH_CACHE_DIR=/var/cache/hjbdash/store \
    HJBDASH_HOST=0.0.0.0 \
    HJBDASH_PORT=8050
USER 10001:10001
EXPOSE 8050
HEALTHCHECK --interval=15s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import os, sys, http.client as h; p = os.getenv('HJBDASH_PORT', ''); c = h.HTTPConnection('127.0.0.1', int(p) if p.isdigit() else 8050); c.request('GET', '/healthz'); sys.exit(c.getresponse().read() != b'OK')"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["hjbdash"]
CMD ["serve"]
