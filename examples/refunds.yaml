# Features for a model: how much each user has had refunded of late.
# Look one up with GET /v1/row?key=u1.
jobs:
  refunds:
    input_topics: [orders]
    where: type == "refund" # Purchases are skipped.
    key: user
    time_field: time
    windows: [3d, 14d, 30d]
    tick: 1m # Long windows need no finer resolution.
    measures:
      refunded: {sum: amount, scale: 2}
      refunds:  {count: true}
      mean:     {avg: amount, scale: 2}
