# Path scanning: a client that asks one host for many paths that are not there.
jobs:
  scanning:
    input_topics: [requests]
    where: status == 404
    key: [address, host] # Each part is a column of the rows too.
    time_field: time
    windows: [2m]
    measures:
      paths:  {distinct: path, limit: 100} # Exact up to the limit, which bounds a key's memory.
      misses: {count: true}
    alerts:
      scanning: {when: paths_2m > 10}
