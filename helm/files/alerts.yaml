# The chart's PrometheusRule and compose.yaml both use this file. The chart replaces each job="slidesum" with the
# release's job and namespace. docs/operations.md says what to do about each alert.
# With a job file, the label group holds the name of each of its jobs.
groups:
  - name: slidesum
    rules:
      - alert: SlidesumDown
        expr: >-
          max by (namespace, job, group) (slidesum_ready{job="slidesum"}) == 0
          or absent(slidesum_ready{job="slidesum"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No replica is ready.

      - alert: SlidesumPartitionsUnserved
        expr: >-
          max by (namespace, job, group) (slidesum_group_partitions{job="slidesum"})
          > sum by (namespace, job, group) (slidesum_partition_running{job="slidesum"} or 0 * slidesum_group_partitions{job="slidesum"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A partition has no running owner, so its sums have stopped and queries fail.

      - alert: SlidesumStandbyMissing
        expr: >-
          max by (namespace, job, group) (slidesum_standbys_wanted{job="slidesum"} * slidesum_group_partitions{job="slidesum"})
          > sum by (namespace, job, group) (slidesum_standby_ready{job="slidesum"} or 0 * slidesum_standbys_wanted{job="slidesum"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A partition lacks a copy that has caught up, so queries may fail if its owner does.

      - alert: SlidesumPartitionStalled
        expr: slidesum_partition_stalled{job="slidesum"} == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Partition {{ $labels.partition }} stands still; /v1/status says why."

      - alert: SlidesumClockInDoubt
        expr: slidesum_wall_clock_in_doubt{job="slidesum"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clocks of {{ $labels.instance }} and of Redis disagree."

      - alert: SlidesumReplicaNotReady
        expr: slidesum_ready{job="slidesum"} == 0 or up{job="slidesum"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready, or cannot be scraped."

      - alert: SlidesumRestarting
        expr: changes(process_start_time_seconds{job="slidesum"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."

      # The clock of a replayed history stays behind for good, so there must also be something left to read.
      - alert: SlidesumFallingBehind
        expr: >-
          max by (namespace, job, group) (
            slidesum_clock_delay_seconds{job="slidesum"} > 300 and slidesum_lag_records{job="slidesum"} > 0
            or slidesum_clock_delay_seconds{job="slidesum"} > 300
              and on (instance, group) slidesum_repartition_lag_records{job="slidesum"} > 0
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Sums are {{ $value | humanizeDuration }} behind, with input left to read."

      - alert: SlidesumTransactionsFailing
        expr: >-
          rate(slidesum_aborts_total{job="slidesum"}[5m])
          > 0.1 * rate(slidesum_commits_total{job="slidesum"}[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} aborts more than one transaction for every ten it commits."

      - alert: SlidesumCheckpointsFailing
        expr: increase(slidesum_checkpoint_failures_total{job="slidesum"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write checkpoints to Redis."

      - alert: SlidesumCheckpointStale
        expr: max by (namespace, job, group) (slidesum_checkpoint_age_seconds{job="slidesum"}) > 3600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A checkpoint is {{ $value | humanizeDuration }} old, and a restart would replay all input since."

      # Gaps are mostly found at the start, before the first scrape, where increase() cannot see them.
      - alert: SlidesumGap
        expr: >-
          increase(slidesum_gaps_total{job="slidesum"}[1h]) > 0
          or slidesum_gaps_total{job="slidesum"} > 0
            and ignoring (group) time() - process_start_time_seconds{job="slidesum"} < 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} found a gap in the input or the state, and marks sums incomplete."

      - alert: SlidesumRefusingRecords
        expr: >-
          sum by (namespace, job, group) (rate(slidesum_dead_letters_total{job="slidesum"}[5m]))
          / (
            sum by (namespace, job, group) (rate(slidesum_dead_letters_total{job="slidesum"}[5m]))
            + sum by (namespace, job, group) (rate(slidesum_events_total{job="slidesum"}[5m]))
          ) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of records are refused."

      - alert: SlidesumKeyLimit
        expr: sum by (namespace, job, group) (increase(slidesum_dead_letters_total{job="slidesum", reason="too_many_keys"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events of new keys are refused, for MAX_KEYS or for the memory limit.

      # Standbys are dropped from 60%, and new keys refused from 70%.
      - alert: SlidesumMemoryHigh
        expr: slidesum_memory_state_bytes{job="slidesum"} / (slidesum_memory_limit_bytes{job="slidesum"} > 0) > 0.55
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The state of {{ $labels.instance }} takes {{ $value | humanizePercentage }} of its memory limit."

      - alert: SlidesumMemoryFull
        expr: slidesum_memory_pressure{job="slidesum"} == 2
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no memory left, and refuses the events of known keys too."

      - alert: SlidesumQueriesFailing
        expr: >-
          sum by (namespace, job, group) (rate(slidesum_query_duration_seconds_count{job="slidesum", code=~"5.."}[5m]))
          / sum by (namespace, job, group) (rate(slidesum_query_duration_seconds_count{job="slidesum"}[5m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of queries fail."
