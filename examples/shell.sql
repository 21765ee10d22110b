-- The shell reads Parquet with the accelerated reader. This script writes readings.parquet in the
-- current folder.
--
-- cargo run --release -- -f examples/shell.sql

COPY (SELECT value % 3 AS sensor, value AS level FROM range(100000)) TO 'readings.parquet';

SELECT sensor, sum(level) FROM 'readings.parquet' GROUP BY sensor ORDER BY sensor;

CREATE EXTERNAL TABLE readings STORED AS ACCEL_PARQUET LOCATION 'readings.parquet';

EXPLAIN SELECT level FROM readings WHERE sensor = 1;
