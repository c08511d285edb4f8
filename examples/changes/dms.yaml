# The net change of orders.amount for each customer, from the change events of AWS Database Migration Service.
# The task needs BeforeImageSettings with EnableBeforeImage true, FieldName before-image and ColumnFilter all.
jobs:
  dms_orders:
    input_topics: [dms]
    where: metadata["table-name"] == "orders" and metadata.operation in ["insert", "update", "delete"]
    key: data.customer_id
    time_field: metadata.timestamp
    windows: [1h, 24h]
    measures:
      # An update with no old row, or one that moves a row to another customer, gives nil, and is dead-lettered.
      amount:
        sum: >-
          metadata.operation == "insert" ? data.amount :
          metadata.operation == "delete" ? -data.amount :
          $value["before-image"].customer_id == data.customer_id ? data.amount - $value["before-image"].amount : nil
        scale: 2
      orders:
        sum: 'metadata.operation == "insert" ? 1 : metadata.operation == "delete" ? -1 : 0'
