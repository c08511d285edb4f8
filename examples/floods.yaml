# Flood detection from sampled flow records: the traffic to each target, and from how many sources.
jobs:
  floods:
    input_topics: [flows]
    key: [dst.address, dst.port, protocol]
    time_field: time
    windows: [1m, 5m]
    measures:
      bytes:   {sum: bytes * sampling_rate} # One sampled flow stands for that many.
      sources: {distinct: src.address}
    alerts:
      flood: {when: bytes_1m > 1000000 and sources_1m >= 5}
