# Usage billing. Bill from billing.totals: the record with the highest revision is a month's exact total.
jobs:
  billing:
    input_topics: [usage]
    where: type == "completion"
    key: [customer, model]
    time_field: time
    unique_by: id # A retried event counts once.
    windows: [1d]
    periods: [month]
    time_zone: Europe/Paris
    horizon: 35d # An event may be this late, and then revises its month.
    tick: 1m
    measures:
      tokens: {sum: tokens}
