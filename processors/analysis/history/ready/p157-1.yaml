format: 1
description: >-
  Supplier Charges under P157 option 1, shared by Effective Market Share. It needs credit_assessment_price. As
  far as we can find, P157 never took effect.
parameters:
  p157_start_date: 1990-01-01
  p157_option: 1
