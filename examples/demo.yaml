# The README's demo. It reads the requests that slidesum demo generates, whose record key is the service.
jobs:
  services:
    input_topics: [requests]
    windows: [15s, 1h]
    periods: [5m]
    emit_every: 5s
    measures:
      requests:   {count: true}
      errors:     {count: true, where: status >= 500}
      error_rate: {formula: errors / requests}
      slowest_ms: {max: value}
      users:      {distinct: user}
    alerts:
      failing: {when: errors_15s >= 10 and error_rate_15s > 0.5}
