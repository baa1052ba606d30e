"""The imbalance price: Annex T-1 of the Code, and the accepted volumes of Section T3."""
