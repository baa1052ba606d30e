format: 1
description: >-
  P253 Alternative: the change in GSP Group Take is shared by gross volume. As far as we can find, it never
  took effect.
parameters:
  ii_method: gross
