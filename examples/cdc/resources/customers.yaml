source_name: crm
resource_name: customers
target_write_mode: merge
target_merge_keys: [id]
target_sequence_columns: [lsn]
target_soft_delete_enabled: true
target_cdc_config:
  operation_column: op
  insert_values: [c, r]
  update_values: [u]
  delete_values: [d]
target_schema_columns:
  - { column_name: id, data_type: long }
  - { column_name: name, data_type: string }
  - { column_name: city, data_type: string }
  - { column_name: lsn, data_type: long }
