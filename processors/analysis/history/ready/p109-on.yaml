format: 1
description: >-
  P109 hedging on its first year's terms (gamma 1), on every day from 1 April 2004. It needs QMHA. P109 is a
  proposal that, as far as we can find, never took effect.
parameters:
  f_phasing_start: 2004-04-01
  f_phasing_end: 2099-12-31
  gamma: 1
