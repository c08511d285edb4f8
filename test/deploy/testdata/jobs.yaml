inputTopics: []
jobs:
  cards:
    input_topics: [payments]
    where: '!test and note != "a: #1, $(b)"'
    key: [merchant.id, card]
    max_keys: 50000000
    measures:
      spend: {sum: 'round(price ?? 0, 2)', scale: 2, max_error: 0.5}
      charges: {count: true}
  clicks:
    input_topics: a, b
    output_topic: clicked
  plain:
    input_topics: [payments]
