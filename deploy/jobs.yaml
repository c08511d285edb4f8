# yaml-language-server: $schema=../docs/job.schema.json
# The job of compose.yaml. After a change: docker compose restart operator-1 operator-2
jobs:
  slidesum:
    input_topics: [events]
    windows: [1m, 5m, 1h, 24h]
    measures:
      sum: {sum: value}
      events: {count: true}
      mean: {avg: value}
      largest: {max: value}
