# One Apache Kafka node, the topics, and two workers:
#   docker compose up --build --detach
#   halfhour publish FILES --kafka 127.0.0.1:9092
# It has no authentication, so the one published port is on loopback.
name: halfhour

x-halfhour: &halfhour
  build: .
  init: true
  environment:
    HALFHOUR_KAFKA: broker:19092
    HALFHOUR_PREFIX: ${HALFHOUR_PREFIX:-halfhour}

services:
  broker:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - 127.0.0.1:${KAFKA_PORT:-9092}:9092
    volumes:
      - kafka:/var/lib/kafka/data
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:${KAFKA_PORT:-9092},INTERNAL://broker:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 1
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "broker:19092", --list]
      interval: 15s
      timeout: 30s
      start_period: 60s

  topics:
    <<: *halfhour
    command: [topics, apply]
    depends_on:
      broker:
        condition: service_healthy

  worker:
    <<: *halfhour
    # Each replica keeps its state in its own container: it is a cache, rebuilt from Kafka.
    command: [worker, --state, /var/lib/halfhour]
    restart: unless-stopped
    stop_grace_period: 60s
    deploy:
      replicas: 2
    depends_on:
      topics:
        condition: service_completed_successfully

volumes:
  kafka:
