# The net change of orders.amount for each customer, from Maxwell's change events.
jobs:
  maxwell_orders:
    input_topics: [maxwell]
    where: table == "orders" and type in ["insert", "update", "delete"]
    key: data.customer_id
    time_field: ts
    windows: [1h, 24h]
    measures:
      # old has only the columns that changed. An update that moves a row to another customer gives nil, and is dead-lettered.
      amount:
        sum: >-
          type == "insert" ? data.amount :
          type == "delete" ? -data.amount :
          old.customer_id == nil ? data.amount - (old.amount ?? data.amount) : nil
        scale: 2
      orders:
        sum: 'type == "insert" ? 1 : type == "delete" ? -1 : 0'
