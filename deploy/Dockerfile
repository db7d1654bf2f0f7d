# One image for the master, the workers and the driver. Spark's own image has a Python older than lmspark
# needs, and the pyspark package holds all of Spark.
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends openjdk-17-jre-headless procps \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/lmspark
COPY pyproject.toml README.md ./
COPY lmspark lmspark
COPY jobs jobs

ENV LMSPARK_JARS=/opt/lmspark/jars
RUN pip install --no-cache-dir . && lmspark jars \
    && useradd --uid 185 --create-home spark \
    && install -d -o spark /warehouse
USER spark
