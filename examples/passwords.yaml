# Password guessing: an address with many failed logins, fast or slow. Block it while the alert fires.
jobs:
  passwords:
    input_topics: [logins]
    where: status == "failed"
    key: address
    time_field: time
    windows: [1m, 1h]
    measures:
      failures: {count: true}
    alerts:
      guessing:
        when: failures_1m >= 5 or failures_1h >= 20
        hold: 1d # It stays firing for a day, however soon the guessing stops.
        labels: {severity: ticket}
