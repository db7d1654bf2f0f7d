# A standalone master, two workers and a shared warehouse. With your files in ./data:
#
#   docker compose up --build --detach
#   docker compose run --rm driver
#
# Spark's ports have no authentication, so only the master's web page is published, and on loopback.
name: lmspark

x-spark: &spark
  image: lmspark
  pull_policy: never
  init: true
  volumes:
    - warehouse:/warehouse
    - ${LMSPARK_DATA:-./data}:/data:ro

services:
  master:
    <<: *spark
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: spark-class org.apache.spark.deploy.master.Master --host master --port 7077 --webui-port 8080
    environment:
      SPARK_MASTER_OPTS: -Dspark.master.rest.enabled=false
    ports:
      - 127.0.0.1:8080:8080

  worker:
    <<: *spark
    command: spark-class org.apache.spark.deploy.worker.Worker --cores 1 --memory 1g --work-dir /tmp/work spark://master:7077
    depends_on: [master]
    deploy:
      replicas: 2

  driver:
    <<: *spark
    profiles: [submit]
    command: spark-submit --master spark://master:7077 jobs/run.py --input /data --warehouse /warehouse
    depends_on: [worker]

volumes:
  warehouse:
