format: 1
description: >-
  Supplier Charges as before P157. It needs national_monthly_cap.
parameters:
  p157_start_date: 2099-12-31
