# promtool test rules deploy/prometheus/alerts_test.yaml
# Each story lists all alerts that fire, so it also shows which stay quiet. Samples are a minute apart.
rule_files: [../../helm/files/alerts.yaml]
tests:
  - name: nothing is scraped
    interval: 1m
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 9m}
      - {expr: *firing, eval_time: 11m, exp_samples: [{labels: '{alertname="SlidesumDown"}', value: 1}]}

  - name: Kafka is down, and so no replica has a partition
    interval: 1m
    input_series:
      - {series: &readyA 'slidesum_ready{job="slidesum", instance="a"}', values: 0x20}
      - {series: &partitions 'slidesum_group_partitions{job="slidesum", instance="a"}', values: 2x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="SlidesumDown"}', value: 1}
          - {labels: '{alertname="SlidesumPartitionsUnserved"}', value: 1}
          - {labels: '{alertname="SlidesumReplicaNotReady"}', value: 1}

  - name: a restore of five minutes, and later one that never ends
    interval: 1m
    input_series:
      - &ready {series: *readyA, values: 1x200}
      - {series: 'slidesum_ready{job="slidesum", instance="b"}', values: 0x5 1x14 0x30}
      - {series: *partitions, values: 2x60}
      - {series: 'slidesum_partition_running{job="slidesum", instance="a", partition="0"}', values: 1x60}
      - {series: 'slidesum_partition_running{job="slidesum", instance="b", partition="1"}', values: 0x5 1x14 0x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m}
      - {expr: *firing, eval_time: 20m}
      - {expr: *firing, eval_time: 33m, exp_samples: [{labels: '{alertname="SlidesumPartitionsUnserved"}', value: 1}]}

  - name: a copy warms up for five minutes, and later is dropped for good
    interval: 1m
    input_series:
      - *ready
      - {series: *partitions, values: 1x60}
      - {series: 'slidesum_partition_running{job="slidesum", instance="a", partition="0"}', values: 1x60}
      - {series: 'slidesum_standbys_wanted{job="slidesum", instance="a"}', values: 1x60}
      - {series: 'slidesum_standby_ready{job="slidesum", instance="b", partition="0"}', values: 0x5 1x14 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m}
      - {expr: *firing, eval_time: 40m, exp_samples: [{labels: '{alertname="SlidesumStandbyMissing"}', value: 1}]}

  - name: a replica restarts once, then again and again, then stays away
    interval: 1m
    input_series:
      - *ready
      - {series: 'process_start_time_seconds{job="slidesum", instance="b"}', values: 0x5 300x40 2800 2860 2920}
      - {series: 'up{job="slidesum", instance="b"}', values: 1x50 0x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m}
      - {expr: *firing, eval_time: 50m, exp_samples: [{labels: '{alertname="SlidesumRestarting"}', value: 1}]}
      - {expr: *firing, eval_time: 90m, exp_samples: [{labels: '{alertname="SlidesumReplicaNotReady"}', value: 1}]}

  - name: old history read to its end, a backlog, a backlog before the router, and lag that is not late
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_clock_delay_seconds{job="slidesum", instance="a", partition="0"}', values: 900x89 2x30}
      - {series: 'slidesum_lag_records{job="slidesum", instance="a", partition="0"}', values: 0x29 50x29 0x29 50x30}
      - {series: 'slidesum_repartition_lag_records{job="slidesum", instance="a"}', values: 0x59 50x60}
    alert_rule_test:
      - {alertname: SlidesumFallingBehind, eval_time: 29m}
      - alertname: SlidesumFallingBehind
        eval_time: 50m
        exp_alerts: &behind
          - exp_labels: {job: slidesum, severity: warning}
            exp_annotations: {summary: "Sums are 15m 0s behind, with input left to read."}
      - {alertname: SlidesumFallingBehind, eval_time: 85m, exp_alerts: *behind}
      - {alertname: SlidesumFallingBehind, eval_time: 115m}

  - name: a burst of aborts in a rebalance, and later nothing but aborts
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_commits_total{job="slidesum", instance="a"}', values: 0+60x29 1740x30}
      - {series: 'slidesum_aborts_total{job="slidesum", instance="a"}', values: 0x4 90x24 90+10x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 8m}
      - {expr: *firing, eval_time: 29m}
      - {expr: *firing, eval_time: 50m, exp_samples: [{labels: '{alertname="SlidesumTransactionsFailing"}', value: 1}]}

  - name: Redis fails over, and later stays away
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_checkpoint_failures_total{job="slidesum", instance="a"}', values: 0x4 3x14 3+6x80}
      - {series: 'slidesum_checkpoint_age_seconds{job="slidesum", instance="a", partition="0"}', values: 5x19 5+60x80}
    promql_expr_test:
      - {expr: *firing, eval_time: 8m}
      - {expr: *firing, eval_time: 40m, exp_samples: [{labels: '{alertname="SlidesumCheckpointsFailing"}', value: 1}]}
      - expr: *firing
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="SlidesumCheckpointsFailing"}', value: 1}
          - {labels: '{alertname="SlidesumCheckpointStale"}', value: 1}

  - name: a gap before the first scrape, and another two hours later
    interval: 1m
    input_series:
      - *ready
      - {series: 'process_start_time_seconds{job="slidesum", instance="a"}', values: 0x130}
      - {series: 'slidesum_gaps_total{job="slidesum", instance="a"}', values: 1x119 2x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="SlidesumGap"}', value: 1}]}
      - {expr: *firing, eval_time: 90m}
      - {expr: *firing, eval_time: 125m, exp_samples: [{labels: '{alertname="SlidesumGap"}', value: 1}]}

  - name: a trickle of late records, then every record refused, then one key too many
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_events_total{job="slidesum", instance="a"}', values: 0+1000x29 29000x29 29000+1000x30}
      - {series: 'slidesum_dead_letters_total{job="slidesum", instance="a", reason="late"}', values: 0+1x90}
      - {series: 'slidesum_dead_letters_total{job="slidesum", instance="a", reason="bad_value"}', values: 0x29 0+1000x29 29000x30}
      - {series: 'slidesum_dead_letters_total{job="slidesum", instance="a", reason="too_many_keys"}', values: 0x79 1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 29m}
      - {expr: *firing, eval_time: 55m, exp_samples: [{labels: '{alertname="SlidesumRefusingRecords"}', value: 1}]}
      - {expr: *firing, eval_time: 82m, exp_samples: [{labels: '{alertname="SlidesumKeyLimit"}', value: 1}]}

  - name: the state passes its warning for a moment, later for good, and at last fills memory
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_memory_limit_bytes{job="slidesum", instance="a"}', values: 100x60}
      - {series: 'slidesum_memory_state_bytes{job="slidesum", instance="a"}', values: 40x9 60 40x9 60x19 85x19}
      - {series: 'slidesum_memory_pressure{job="slidesum", instance="a"}', values: 0x40 2x19}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="SlidesumMemoryHigh"}', value: 1}]}
      - expr: *firing
        eval_time: 50m
        exp_samples:
          - {labels: '{alertname="SlidesumMemoryHigh"}', value: 1}
          - {labels: '{alertname="SlidesumMemoryFull"}', value: 1}

  - name: clients send bad queries, and later replicas cannot reach each other
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_query_duration_seconds_count{job="slidesum", instance="a", code="400"}', values: 0+60x60}
      - {series: 'slidesum_query_duration_seconds_count{job="slidesum", instance="a", code="503"}', values: 0x29 0+60x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 29m}
      - {expr: *firing, eval_time: 55m, exp_samples: [{labels: '{alertname="SlidesumQueriesFailing"}', value: 1}]}

  - name: a clock jumps for a moment, a partition stalls, and later the clock stays wrong
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_wall_clock_in_doubt{job="slidesum", instance="a"}', values: 0 1 0x28 1x20}
      - {series: 'slidesum_partition_stalled{job="slidesum", instance="a", partition="0"}', values: 0x4 1x15 0x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - {expr: *firing, eval_time: 17m, exp_samples: [{labels: '{alertname="SlidesumPartitionStalled"}', value: 1}]}
      - {expr: *firing, eval_time: 40m, exp_samples: [{labels: '{alertname="SlidesumClockInDoubt"}', value: 1}]}

  - name: another job is in trouble
    interval: 1m
    input_series:
      - *ready
      - {series: 'slidesum_ready{job="other", instance="z"}', values: 0x30}
      - {series: 'up{job="other", instance="z"}', values: 0x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 30m}

  - name: of two jobs in one process, the small one loses a partition, starts with a gap, lags and refuses everything
    interval: 1m
    input_series:
      - {series: 'slidesum_ready{job="slidesum", instance="a", group="large"}', values: 1x30}
      - {series: 'slidesum_ready{job="slidesum", instance="a", group="small"}', values: 1x30}
      - {series: 'process_start_time_seconds{job="slidesum", instance="a"}', values: 0x30}
      - {series: 'slidesum_group_partitions{job="slidesum", instance="a", group="large"}', values: 1x30}
      - {series: 'slidesum_group_partitions{job="slidesum", instance="a", group="small"}', values: 1x30}
      - {series: 'slidesum_partition_running{job="slidesum", instance="a", group="large", partition="0"}', values: 1x30}
      - {series: 'slidesum_gaps_total{job="slidesum", instance="a", group="small"}', values: 1x30}
      - {series: 'slidesum_clock_delay_seconds{job="slidesum", instance="a", group="large", partition="0"}', values: 900x30}
      - {series: 'slidesum_repartition_lag_records{job="slidesum", instance="a", group="small"}', values: 5x30}
      - {series: 'slidesum_events_total{job="slidesum", instance="a", group="large"}', values: 0+100000x30}
      - {series: 'slidesum_events_total{job="slidesum", instance="a", group="small"}', values: 0x30}
      - {series: 'slidesum_dead_letters_total{job="slidesum", instance="a", group="small", reason="late"}', values: 0+10x30}
    promql_expr_test:
      - expr: count by (alertname, group) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="SlidesumGap", group="small"}', value: 1}
          - {labels: '{alertname="SlidesumPartitionsUnserved", group="small"}', value: 1}
          - {labels: '{alertname="SlidesumRefusingRecords", group="small"}', value: 1}
