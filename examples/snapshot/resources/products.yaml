source_name: vendor
resource_name: products
source_extraction_params:
  filename_metadata:
    - { name: as_of, regex: '_(\d{8})\.', type: date, format: yyyyMMdd }
  sort_by: [as_of]
target_write_mode: merge
target_merge_keys: [sku]
target_load_type: full
target_soft_delete_enabled: true
target_max_delete_ratio: 0.5
target_schema_columns:
  - { column_name: sku, data_type: string }
  - { column_name: price, data_type: "decimal(8,2)" }
