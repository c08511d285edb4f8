# Each device's readings. One that has gone silent has 0 readings in the short window, and nulls beside it.
jobs:
  sensors:
    input_topics: [readings]
    key: device
    time_field: time
    windows: [10m, 1h]
    value_scale: 1 # The default scale of the measures.
    measures:
      readings: {count: true}
      least:    {min: celsius, max_error: 0}
      greatest: {max: celsius, max_error: 0}
      mean:     {avg: celsius}
    alerts:
      silent: {when: readings_10m < 1}
