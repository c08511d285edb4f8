-- Stores the rows of slidesum.sums. Windows without a column here are skipped.
-- The table's key merges away the repeats that the Kafka engine may deliver.
CREATE TABLE sums (
    key String, timestamp DateTime64(3, 'UTC'), partition Int32, offset Int64, complete Bool,
    sum_1m Int64, err_1m Int64, sum_1h Int64, err_1h Int64
) ENGINE = ReplacingMergeTree ORDER BY (key, partition, timestamp, offset);

CREATE TABLE sums_topic (
    key String, timestamp Int64, partition Int32, offset Int64, complete Bool,
    sum_1m Int64, err_1m Int64, sum_1h Int64, err_1h Int64
) ENGINE = Kafka SETTINGS kafka_broker_list = 'kafka:9092', kafka_topic_list = 'slidesum.sums',
    kafka_group_name = 'clickhouse', kafka_format = 'JSONEachRow';

CREATE MATERIALIZED VIEW sums_feed TO sums AS
SELECT * REPLACE (fromUnixTimestamp64Milli(timestamp) AS timestamp) FROM sums_topic;

-- Each key's current sum, over all its partitions.
SELECT key, sum(latest) AS last_hour
FROM (SELECT key, argMax(sum_1h, (timestamp, offset)) AS latest FROM sums GROUP BY key, partition)
GROUP BY key ORDER BY last_hour DESC LIMIT 10;
