format: 1
description: >-
  No P109 hedging. Every F is 0, so TLMs are the Code's.
parameters:
  f_phasing_start: 2099-12-31
