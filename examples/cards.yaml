# Card velocity. A job has one key, so two jobs read the same topic with the same measures.
x-velocity: &velocity
  input_topics: [payments]
  time_field: time
  windows: [1d, 7d, 30d]
  tick: 1m
  measures:
    payments:       {count: true}
    mean:           {avg: amount, scale: 2}
    declines:       {count: true, where: status == "declined"}
    share_declined: {formula: declines / payments}
  per_event: {carry: [id]} # Each payment gets its key's features, in by_card.events and by_terminal.events.

jobs:
  by_card:
    <<: *velocity
    key: card
  by_terminal:
    <<: *velocity
    key: terminal
