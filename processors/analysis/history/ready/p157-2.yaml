format: 1
description: >-
  Supplier Charges under our reading of P157 option 2, shared by SP08a energy. It needs
  credit_assessment_price. As far as we can find, P157 never took effect.
parameters:
  p157_start_date: 1990-01-01
  p157_option: 2
