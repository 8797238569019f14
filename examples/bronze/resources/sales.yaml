source_name: pos
resource_name: sales
profile: bronze
custom_metadata: { _data_owner: retail }
