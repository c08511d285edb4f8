# How fast each service spends its error budget, in short and long windows.
jobs:
  error_budget:
    input_topics: [responses]
    key: service
    time_field: time
    windows: [5m, 30m, 1h, 2h, 6h, 1d, 3d]
    measures:
      requests:  {count: true}
      errors:    {count: true, where: status >= 500}
      burn_rate: {formula: errors / requests / 0.001} # At 1, a service just meets a goal of 99.9%.
    alerts: # A long window shows that it matters, and a short one that it is still going on.
      fast_burn:
        when: (burn_rate_1h > 14.4 and burn_rate_5m > 14.4) or (burn_rate_6h > 6 and burn_rate_30m > 6)
        labels: {severity: page}
      slow_burn:
        when: (burn_rate_1d > 3 and burn_rate_2h > 3) or (burn_rate_3d > 1 and burn_rate_6h > 1)
        labels: {severity: ticket}
