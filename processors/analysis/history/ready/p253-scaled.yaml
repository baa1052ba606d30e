format: 1
description: >-
  II supplier volumes as before P253: a reference day's volumes, scaled by GSP Group Take.
parameters:
  ii_method: scaled
