# From the top of the checkout:
#   docker build -f docker/Dockerfile -t cdg-plate .
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/work" cdg-plate solve demos/cases/paper.toml
# The arguments are those of ./run, so `-n 2 python demos/sticking.py` and `test` work too.
ARG BASE=debian:trixie-slim
# The DOLFINx wheel exists for x86-64 alone, so other machines emulate that.
ARG PLATFORM=linux/amd64
FROM --platform=${PLATFORM} ${BASE}

# The compiler builds the forms at run time, and gmsh links against the other libraries.
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
        libfontconfig1 libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --home-dir /var/cache/plate plate \
    && install -d -o plate -m 777 /var/cache/plate /work

ENV CDG_ENV=/opt/env \
    HOME=/var/cache/plate \
    HYPOTHESIS_STORAGE_DIRECTORY=/tmp/hypothesis \
    LANG=C.UTF-8 \
    PYTEST_ADDOPTS="-p no:cacheprovider"

# The dependencies come first, so that a change of the source does not install them again.
WORKDIR /opt/cdg_fenicsx
COPY run pyproject.toml constraints.txt README.md ./
COPY cdg_fenicsx/__init__.py cdg_fenicsx/
RUN PIP_NO_CACHE_DIR=1 ./run python -c "import gmsh" \
    && { /opt/env/bin/python -m compileall -q -j 0 /opt/env/lib >/dev/null || true; }
COPY cdg_fenicsx cdg_fenicsx
COPY demos demos
COPY tests tests
RUN chmod -R a+rX . && /opt/env/bin/python -m compileall -q cdg_fenicsx

# Two solves fill the caches of forms and fonts, which any user may then add to.
USER plate
RUN ./run solve demos/cases/paper.toml --out /tmp/warm --quiet \
    && ./run solve demos/cases/friction_cycle.toml --out /tmp/warm --quiet \
    && rm -r /tmp/warm \
    && chmod -R a+rwX /var/cache/plate

WORKDIR /work
ENTRYPOINT ["/opt/cdg_fenicsx/run"]
CMD ["--help"]
