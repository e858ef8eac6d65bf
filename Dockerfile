FROM python:3.11.13-slim-bookworm

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

WORKDIR /opt/chancecut
COPY requirements.txt ./
RUN pip install --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY app app
COPY workers workers
COPY schemas schemas
COPY chancecut chancecut
RUN pip install --no-deps .

RUN useradd --uid 10001 --create-home chancecut && install -d -o chancecut -m 700 /data
USER 10001
WORKDIR /data
# The solvers are compiled now, so that a container starts in seconds.
ENV NUMBA_CACHE_DIR=/home/chancecut/kernels
RUN python -P -c "from chancecut.__main__ import extend_path; extend_path(); from workers import kernels; kernels.load()"

ENV CHANCECUT_HOST=0.0.0.0 CHANCECUT_PORT=8000 CHANCECUT_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=120s \
    CMD ["python", "-P", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['CHANCECUT_PORT']), 6); c.request('GET', '/health'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["chancecut"]
CMD ["serve"]
