  - name: flows.levy-rates
    description: "The rate of the levy for a month."
    sender: BSCCo
    key: reporting_month
    schema: levy-rates.avsc
    partitions: 1
    retention: forever
  - name: results.levies
    description: "The levy on the week that ends on a day."
    key: settlement_date
    schema: levies.avsc
    partitions: 1
    retention: compacted
  - name: internal.levy
    description: "Packed facts for the levy stage (by Settlement Day). Not for other readers."
    key: the fact's key
    partitions: 2
    retention: transit
  - name: changelog.levy
    description: "The levy stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 2
    retention: compacted
