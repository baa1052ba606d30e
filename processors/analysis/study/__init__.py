"""How well each II method foretells SF, and what its errors mean for credit cover [P253]."""
