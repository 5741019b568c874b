# A Beam worker with treelm and spaCy's English parser. See docs/clusters.md.
# PYTHON and BEAM must be the versions on the machine that submits the job.
ARG PYTHON=3.11
ARG BEAM=2.78.0

FROM apache/beam_python${PYTHON}_sdk:${BEAM} AS beam

FROM python:${PYTHON} AS wheel
WORKDIR /treelm
COPY . .
RUN pip wheel --no-cache-dir --no-deps --wheel-dir wheels .

FROM python:${PYTHON}-slim
ARG BEAM
WORKDIR /treelm
COPY --from=wheel /treelm/wheels wheels
RUN pip install --no-cache-dir "$(echo wheels/treelm-*.whl)[aws,gcp]" "apache-beam==${BEAM}"
RUN python -m spacy download en_core_web_sm
COPY --from=beam /opt/apache/beam /opt/apache/beam

# The runner starts a process for each core, so each gets one thread. The rest keeps freed memory
# for the next array, as in a local build.
ENV OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    ARROW_DEFAULT_MEMORY_POOL=system \
    MALLOC_MMAP_THRESHOLD_=33554432 \
    MALLOC_TRIM_THRESHOLD_=134217728
ENTRYPOINT ["/opt/apache/beam/boot"]
