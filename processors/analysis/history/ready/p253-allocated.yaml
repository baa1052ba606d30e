format: 1
description: >-
  P253 Proposed, which is in force: SVAA's own II volumes, with the gross estimate standing in until they come.
parameters:
  ii_method: allocated
