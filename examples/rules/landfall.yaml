variables: { max_quantity: 100 }
environments:
  relaxed:
    variables: { max_quantity: 1000 }
