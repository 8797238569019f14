- config_id: stores
  config_name: Store list
  source_file_path: reference/stores.csv
  file_delimiter: "|"
  target_schema_name: silver
  target_table_name: stores
  write_mode: overwrite
  execution_group: 1

- config_id: sales
  config_name: Daily sales
  source_file_path: sales/
  import_pattern: date_partitioned
  date_partition_format: YYYY/MM/DD
  batch_import_enabled: true
  date_range_start: 2025-06-01
  target_schema_name: silver
  target_table_name: sales
  write_mode: append
  error_handling_strategy: log
  execution_group: 2
