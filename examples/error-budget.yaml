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
