# A stack to try slidesum on: docker compose up --build --wait, then http://localhost:8080
# With --profile monitoring, also Prometheus and Grafana. It has no passwords, so its ports are on loopback only.
name: slidesum

x-slidesum: &slidesum
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}

x-settings: &settings
  SLIDESUM_BROKERS: kafka:19092
  SLIDESUM_REDIS_URL: redis://redis:6379
  SLIDESUM_HTTP_ADDR: ":8080"
  SLIDESUM_API_TOKEN: ${SLIDESUM_API_TOKEN:-}
  GOMEMLIMIT: 435MiB

x-operator: &operator
  <<: *slidesum
  mem_limit: 512m
  volumes: ["./deploy/jobs.yaml:/etc/jobs/jobs.yaml:ro"]
  # A hand-over takes up to 30 s, and the last commit and checkpoint up to 40 s.
  stop_grace_period: 75s
  healthcheck:
    test: [CMD, consumer, --probe]
    interval: 5s
    timeout: 6s
    start_period: 2m

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    environment:
      CLUSTER_ID: c2xpZGVzdW0tY29tcG9zZQ
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:19093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://localhost:19093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      # The defaults want three brokers, and transactions would never start.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      # Twice the horizon, so that a lost checkpoint can be rebuilt.
      KAFKA_LOG_RETENTION_HOURS: 48
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 30s
      start_period: 2m

  redis:
    image: redis:8
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory, 256mb, --maxmemory-policy, noeviction]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, -e, -u, "redis://redis:6379", ping]
      interval: 5s
      timeout: 3s
      start_period: 30s

  operator-1:
    <<: *operator
    environment:
      <<: *settings
      SLIDESUM_JOB_FILE: /etc/jobs/jobs.yaml
      SLIDESUM_STANDBY: "1"
      SLIDESUM_ADVERTISE_URL: http://operator-1:8080
    ports: ["127.0.0.1:8080:8080"]

  operator-2:
    <<: *operator
    environment:
      <<: *settings
      SLIDESUM_JOB_FILE: /etc/jobs/jobs.yaml
      SLIDESUM_STANDBY: "1"
      SLIDESUM_ADVERTISE_URL: http://operator-2:8080
    ports: ["127.0.0.1:8081:8080"]

  # It also creates the input topic, which the operators wait for.
  traffic:
    <<: *slidesum
    command: [slidesum, produce, --partitions=4, --keys=20, --rate=200, --wait=1m, --quiet]
    environment:
      <<: *settings
      SLIDESUM_INPUT_TOPICS: events
    healthcheck: {disable: true}

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v3.15.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./helm/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://prometheus:9090/-/ready"]
      interval: 5s
      timeout: 3s
      start_period: 1m

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:12.4.12
    restart: unless-stopped
    depends_on:
      kafka: {condition: service_healthy}
      prometheus: {condition: service_healthy}
    environment:
      GF_PLUGINS_PREINSTALL_SYNC: hamedkarbasi93-kafka-datasource
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/operations.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://grafana:3000/api/health"]
      interval: 5s
      timeout: 3s
      start_period: 2m

volumes:
  kafka:
  redis:
  prometheus:
  grafana:
