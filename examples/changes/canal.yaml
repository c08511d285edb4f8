# The net change of orders.amount for each customer, from Canal's flat messages. One message may hold many rows.
jobs:
  canal_orders:
    input_topics: [canal]
    events_field: data
    where: $value.table == "orders" and $value.type in ["INSERT", "UPDATE", "DELETE"]
    key: customer_id
    time_field: $value.es
    windows: [1h, 24h]
    measures:
      # old has only the columns that changed. An update of several rows, or one that moves a row to another customer,
      # gives nil, and is dead-lettered.
      amount:
        sum: >-
          $value.type == "INSERT" ? amount :
          $value.type == "DELETE" ? -amount :
          len($value.old) == 1 and $value.old[0].customer_id == nil ? amount - ($value.old[0].amount ?? amount) : nil
        scale: 2
      orders:
        sum: '$value.type == "INSERT" ? 1 : $value.type == "DELETE" ? -1 : 0'
