source_name: shop
resource_name: orders
target_fail_on_rejection: false
target_schema_columns:
  - { column_name: id, data_type: long }
  - { column_name: email, data_type: string }
  - { column_name: quantity, data_type: integer }
  - { column_name: placed, data_type: date }
data_validation_rules:
  required_columns: [email]
  # These conditions must hold.
  custom_rules:
    - { name: past, condition: placed <= current_date(), error_message: placed in the future }
    - { name: quantity, condition: "quantity <= {{varlib:max_quantity}}", error_message: too many }
# These select the rows that fail.
validation_rules:
  - { name: test, condition: "email like 'test@%'", message: test order, severity: warning }
