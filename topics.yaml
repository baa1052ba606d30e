# Every topic, named without its prefix ("halfhour" unless HALFHOUR_PREFIX says otherwise).
# Keys are UTF-8: the named fields joined by "/", with "%" and "/" inside a field written as %25 and %2F.
# A flow whose run_type is optional leaves it out of the key when it has none.
# A flow topic has one partition, so that the first of two conflicting flows is the same in every replay. The two that
# the readings stage takes go by Kafka's timestamps instead, and have as many partitions as that stage.
# State is laid out by partition, so a count cannot change under a prefix that is in use.
# Events and summaries list flows and results in the order that they have here.
version: 1

retention:
  # Kept for replay. Stored uncompressed, so that the broker's size limit also bounds the decompressed size.
  forever:
    cleanup.policy: delete
    retention.ms: "-1"
    retention.bytes: "-1"
    compression.type: uncompressed
    max.message.bytes: "1048588"
    message.timestamp.type: LogAppendTime
  # The latest value of each key. A reader that is away longer than the tombstones last must read from the start.
  compacted:
    cleanup.policy: compact
    delete.retention.ms: "604800000"
    min.compaction.lag.ms: "3600000"  # So that a value outlasts an export that began before it was replaced.
  # Facts between processors. Workers must not be stopped for longer than this with facts unread.
  transit:
    cleanup.policy: delete
    retention.ms: "2419200000"

topics:
  - name: flows.bm-units
    description: "CRA registration of BM Units."
    sender: CRA
    key: the flow's name
    schema: bm-units.avsc
    partitions: 1
    retention: forever
  - name: flows.qmha
    description: "QMHA: P109's hedged volumes for a direct connect unit, a GSP Group or an interconnector."
    sender: CRA
    key: the flow's name
    schema: qmha.avsc
    partitions: 1
    retention: forever
  - name: flows.zonal-tlfs
    description: "Seasonal zonal Transmission Loss Factors, used for units registered without a TLF."
    sender: BSCCo
    key: the flow's name
    schema: zonal-tlfs.avsc
    partitions: 1
    retention: forever
  - name: flows.parameters
    description: "Dated parameters, such as the Credit Assessment Price."
    sender: BSCCo
    key: the flow's name
    schema: parameters.avsc
    partitions: 1
    retention: forever
  - name: flows.holidays
    description: "Days added to, or taken from, the bank holidays of England and Wales."
    sender: BSCCo
    key: the flow's name
    schema: holidays.avsc
    partitions: 1
    retention: forever
  - name: flows.due-dates
    description: "A user's own settlement calendar, which overrides the calculated one."
    sender: BSCCo
    key: the flow's name
    schema: due-dates.avsc
    partitions: 1
    retention: forever
  - name: flows.settlement-timetable
    description: "How many Working Days after a Settlement Day each run is made."
    sender: BSCCo
    key: the flow's name
    schema: settlement-timetable.avsc
    partitions: 1
    retention: forever
  - name: flows.estimated-tlmo
    description: "Estimated TLMO+ and TLMO-, for indicative TLMs."
    sender: BSCCo
    key: the flow's name
    schema: estimated-tlmo.avsc
    partitions: 1
    retention: forever
  - name: flows.meters
    description: "Half hourly meters, and where each one's energy is counted."
    sender: aggregators
    key: the flow's name
    schema: meters.avsc
    partitions: 1
    retention: forever
  - name: flows.consumption-classes
    description: "Consumption Component Classes."
    sender: BSCCo
    key: the flow's name
    schema: consumption-classes.avsc
    partitions: 1
    retention: forever
  - name: flows.aggregator-appointments
    description: "The aggregators whose data a GSP Group's volume allocation waits for."
    sender: BSCCo
    key: the flow's name
    schema: aggregator-appointments.avsc
    partitions: 1
    retention: forever
  - name: flows.credit-cover
    description: "The Credit Cover that each party has lodged."
    sender: ECVAA
    key: the flow's name
    schema: credit-cover.avsc
    partitions: 1
    retention: forever
  - name: flows.performance-targets
    description: "The standard and charge rate of each PARMS serial."
    sender: BSCCo
    key: the flow's name
    schema: performance-targets.avsc
    partitions: 1
    retention: forever
  - name: flows.annual-takes
    description: "Each GSP Group's take over a financial year, which shares out the cap before P157."
    sender: BSCCo
    key: the flow's name
    schema: annual-takes.avsc
    partitions: 1
    retention: forever
  - name: flows.material-doubt
    description: "Material doubt claims. While one is open, its party's credit level is not raised."
    sender: BSCCo
    key: the flow's name
    schema: material-doubt.avsc
    partitions: 1
    retention: forever
  - name: flows.calendar-months
    description: "The months whose settlement calendar is to be published as Market Domain Data."
    sender: BSCCo
    key: the flow's name
    schema: calendar-months.avsc
    partitions: 1
    retention: forever
  - name: flows.metered-volumes
    description: "CDCA-I042 or SAA-I006: BM Unit Metered Volumes from CDCA or from interconnector administrators."
    sender: CDCA and interconnector administrators
    key: settlement_date/run_type/sender
    schema: metered-volumes.avsc
    partitions: 1
    retention: forever
  - name: flows.supplier-volumes
    description: "SAA-I007 (P0182): the net and gross volumes of one GSP Group's supplier units."
    sender: SVAA
    key: settlement_date/run_type/gsp_group
    schema: supplier-volumes.avsc
    partitions: 1
    retention: forever
  - name: flows.reported-units
    description: "A settlement report's own account of its BM Units. For that day and run it outranks the register."
    sender: SAA
    key: settlement_date/run_type
    schema: reported-units.avsc
    partitions: 1
    retention: forever
  - name: flows.expected-volumes
    description: "Volumes expected ahead of a day, for indicative TLMs. With no units it asks for the day's plain ones."
    sender: BMRA
    key: settlement_date
    schema: expected-volumes.avsc
    partitions: 1
    retention: forever
  - name: flows.meter-readings
    description: "D0036: half hourly readings. Each meter's day is versioned on its own, so messages need no parts."
    sender: collectors
    key: the first meter's bucket, or any key that spreads them
    schema: meter-readings.avsc
    partitions: 4
    retention: forever
  - name: flows.profile-coefficients
    description: "The fraction of a year's consumption that falls in each period of a day, by profile."
    sender: SVAA
    key: settlement_date
    schema: profile-coefficients.avsc
    partitions: 1
    retention: forever
  - name: flows.aggregated-consumption
    description: "D0040 or D0298: one aggregator's totals by BM Unit and Consumption Component Class."
    sender: aggregators
    key: settlement_date/run_type/gsp_group/aggregator
    schema: aggregated-consumption.avsc
    partitions: 1
    retention: forever
  - name: flows.annual-consumption
    description: "D0041: one non half hourly aggregator's Estimated Annual Consumption."
    sender: aggregators
    key: settlement_date/run_type/gsp_group/aggregator
    schema: annual-consumption.avsc
    partitions: 1
    retention: forever
  - name: flows.gsp-group-takes
    description: "CDCA-I029: what one GSP Group took from the transmission system."
    sender: CDCA
    key: settlement_date/run_type/gsp_group
    schema: gsp-group-takes.avsc
    partitions: 1
    retention: forever
  - name: flows.acceptances
    description: "Accepted bid and offer volumes, with their prices. A period with no acceptance has zeros."
    sender: SAA
    key: settlement_date/run_type
    schema: acceptances.avsc
    partitions: 1
    retention: forever
  - name: flows.balancing-volumes
    description: "Balancing volume other than acceptances, and baselines."
    sender: SAA
    key: settlement_date/run_type
    schema: balancing-volumes.avsc
    partitions: 1
    retention: forever
  - name: flows.reallocations
    description: "Metered volume that a Lead Party has reallocated to another party."
    sender: ECVAA
    key: settlement_date/run_type
    schema: reallocations.avsc
    partitions: 1
    retention: forever
  - name: flows.notified-volumes
    description: "Final Physical Notifications, as energy in each period."
    sender: BMRA
    key: settlement_date/run_type
    schema: notified-volumes.avsc
    partitions: 1
    retention: forever
  - name: flows.system-prices
    description: "Imbalance prices for each period of a day."
    sender: SAA
    key: settlement_date/run_type
    schema: system-prices.avsc
    partitions: 1
    retention: forever
  - name: flows.published-stacks
    description: "One side of a period's stack of balancing actions, as Elexon publishes it."
    sender: BMRA
    key: settlement_date/period/side
    schema: published-stacks.avsc
    partitions: 1
    retention: forever
  - name: flows.notified-levels
    description: "PN: each unit's Physical Notification for a period, as levels in MW."
    sender: BMRA
    key: settlement_date/period
    schema: notified-levels.avsc
    partitions: 1
    retention: forever
  - name: flows.bid-offer-pairs
    description: "BOD: each unit's bids and offers for a period."
    sender: BMRA
    key: settlement_date/period
    schema: bid-offer-pairs.avsc
    partitions: 1
    retention: forever
  - name: flows.accepted-levels
    description: "BOALF: a day's acceptances, as levels in MW."
    sender: BMRA
    key: settlement_date
    schema: accepted-levels.avsc
    partitions: 1
    retention: forever
  - name: flows.adjustment-actions
    description: "DISBSAD: a period's balancing actions from outside the Balancing Mechanism."
    sender: BMRA
    key: settlement_date/period
    schema: adjustment-actions.avsc
    partitions: 1
    retention: forever
  - name: flows.market-index
    description: "MID: each provider's market index price and volume for a period."
    sender: BMRA
    key: settlement_date/period
    schema: market-index.avsc
    partitions: 1
    retention: forever
  - name: flows.price-adjusters
    description: "A period's price adjusters and reserve scarcity price."
    sender: BMRA
    key: settlement_date/period
    schema: price-adjusters.avsc
    partitions: 1
    retention: forever
  - name: flows.trading-charges
    description: "A day's Trading Charges that are taken as given."
    sender: SAA
    key: settlement_date/run_type
    schema: trading-charges.avsc
    partitions: 1
    retention: forever
  - name: flows.contracts
    description: "Every party's net contract position for a day."
    sender: ECVAA
    key: settlement_date/run_type
    schema: contracts.avsc
    partitions: 1
    retention: forever
  - name: flows.published-tlms
    description: "The TLMs that Elexon published for some units, with what else a party's extract of a settlement report says."
    sender: SAA
    key: settlement_date/run_type/lead_party
    schema: published-tlms.avsc
    partitions: 1
    retention: forever
  - name: flows.portal-tlm
    description: "The Elexon Portal's TLM file: the TLM of each zone and side."
    sender: SAA
    key: settlement_date/run_type
    schema: portal-tlm.avsc
    partitions: 1
    retention: forever
  - name: flows.party-reports
    description: "S0141: all that one party's settlement report gives for a run, but its prices. It puts the run in own scope."
    sender: SAA
    key: settlement_date/run_type/party
    schema: party-reports.avsc
    partitions: 1
    retention: forever
  - name: flows.residual-rates
    description: "The market's residual cashflow for each MWh of an account's weight. Only a run in own scope reads it."
    sender: SAA
    key: settlement_date/run_type
    schema: residual-rates.avsc
    partitions: 1
    retention: forever
  - name: flows.billed-charges
    description: "The net Trading Charges that Elexon billed. They outrank ours for credit, invoices and accruals."
    sender: SAA
    key: settlement_date/run_type
    schema: billed-charges.avsc
    partitions: 1
    retention: forever
  - name: flows.supplier-cap-takes
    description: "P0120002: every Supplier Cap Take for a month. Its arrival starts the month's calculation."
    sender: SVAA
    key: reporting_month
    schema: supplier-cap-takes.avsc
    partitions: 1
    retention: forever
  - name: flows.sp08-energy
    description: "A supplier's PARMS return of the energy it settled on actual readings."
    sender: PARMS
    key: reporting_month/supplier/serial
    schema: sp08-energy.avsc
    partitions: 1
    retention: forever
  - name: flows.serial-days
    description: "A supplier's PARMS return of days late (SP01, SP02) or days without half hourly metering (SP04)."
    sender: PARMS
    key: reporting_month/supplier/serial
    schema: serial-days.avsc
    partitions: 1
    retention: forever
  - name: flows.force-majeure
    description: "All the force majeure relief for a month."
    sender: BSCCo
    key: reporting_month
    schema: force-majeure.avsc
    partitions: 1
    retention: forever
  - name: flows.funding-shares
    description: "Every Trading Party's Main Funding Share for a month."
    sender: BSCCo
    key: reporting_month
    schema: funding-shares.avsc
    partitions: 1
    retention: forever
  - name: flows.meter-batches
    description: "The rows of flows.meters as columns, for large loads. They are checked in parallel, not by intake."
    sender: aggregators
    key: the first meter's bucket, or any key that spreads them
    schema: meter-batches.avsc
    partitions: 4
    retention: forever
  - name: flows.input-notes
    description: "What a publisher could not read or chose to pass over, or a rejection that an operator has dismissed."
    sender: any publisher
    key: the flow's name
    schema: input-notes.avsc
    partitions: 1
    retention: forever
  - name: flows.deadlines
    description: "Deadlines that have passed. What is still missing for them is defaulted."
    sender: scheduler
    key: the flow's name
    schema: deadlines.avsc
    partitions: 1
    retention: forever
  - name: flows.month-closes
    description: "Closes a reporting month and issues its statement."
    sender: BSCCo
    key: reporting_month
    schema: month-closes.avsc
    partitions: 1
    retention: forever
  - name: flows.horizons
    description: "Everything before a month has been archived: drop it, and refuse later flows for it."
    sender: operator
    key: first_month
    schema: horizons.avsc
    partitions: 1
    retention: forever
  - name: flows.reprocess
    description: "Try again every calculation that failed on a fault in the program."
    sender: operator
    key: the flow's name
    schema: reprocess.avsc
    partitions: 1
    retention: forever
  - name: results.f-factors
    description: "P109 F factors for some of one zone's hedged BM Units. A unit in no part has F = 0."
    key: settlement_date/run_type/zone/part
    schema: f-factors.avsc
    partitions: 1
    retention: compacted
  - name: results.tlm
    description: "Transmission Loss Multipliers for some of one zone's BM Units, in every period of a run."
    key: settlement_date/run_type/zone/part
    schema: tlm.avsc
    partitions: 1
    retention: compacted
  - name: results.loss-periods
    description: "A run's totals for each period, with the intermediate values that SAA-I014 would carry under P109."
    key: settlement_date/run_type
    schema: loss-periods.avsc
    partitions: 1
    retention: compacted
  - name: results.indicative-tlm
    description: "BMRA's indicative TLMs for some of one zone's BM Units, from the estimated TLMO."
    key: settlement_date/zone/part
    schema: indicative-tlm.avsc
    partitions: 1
    retention: compacted
  - name: results.estimated-readings
    description: "The missing readings of one bucket of meters, and the estimates that stand in for them."
    key: settlement_date/bucket/part
    schema: estimated-readings.avsc
    partitions: 1
    retention: compacted
  - name: results.allocated-volumes
    description: "SAA-I007 from our own Volume Allocation Run. It holds gross volumes, so it is for agents and not for Parties."
    key: settlement_date/run_type/gsp_group/part
    schema: allocated-volumes.avsc
    partitions: 1
    retention: compacted
  - name: results.group-corrections
    description: "GSP Group Correction in each period of a Volume Allocation Run."
    key: settlement_date/run_type/gsp_group
    schema: group-corrections.avsc
    partitions: 1
    retention: compacted
  - name: results.cap-takes
    description: "Supplier Cap Takes in one GSP Group, from each day's latest Volume Allocation Run after II."
    key: reporting_month/gsp_group
    schema: cap-takes.avsc
    partitions: 1
    retention: compacted
  - name: results.ii-volumes
    description: "The volumes that the II run uses for some of one GSP Group's supplier units."
    key: settlement_date/gsp_group/part
    schema: ii-volumes.avsc
    partitions: 1
    retention: compacted
  - name: results.price-stack
    description: "A period's balancing actions, and what is left of each after each stage of the price."
    key: settlement_date/period/part
    schema: price-stack.avsc
    partitions: 1
    retention: compacted
  - name: results.imbalance-prices
    description: "A period's Net Imbalance Volume and imbalance price. It follows the period's stack."
    key: settlement_date/period
    schema: imbalance-prices.avsc
    partitions: 1
    retention: compacted
  - name: results.imbalances
    description: "Some accounts' energy imbalance and its cashflows in each period, unrounded."
    key: settlement_date/run_type/part
    schema: imbalances.avsc
    partitions: 1
    retention: compacted
  - name: results.unit-charges
    description: "BM Unit cashflow and non-delivery, for each unit and period with an acceptance, unrounded."
    key: settlement_date/run_type/part
    schema: unit-charges.avsc
    partitions: 1
    retention: compacted
  - name: results.trading-periods
    description: "A run's Trading Charges added up for each period. It follows the run's other messages."
    key: settlement_date/run_type
    schema: trading-periods.avsc
    partitions: 1
    retention: compacted
  - name: results.party-charges
    description: "One party's Trading Charges for a day's run. A charge that could not be worked out is null."
    key: settlement_date/run_type/party
    schema: party-charges.avsc
    partitions: 1
    retention: compacted
  - name: results.party-bills
    description: "All that is in `results.party-charges`, with the invoice's payment date and the net that Elexon billed."
    key: settlement_date/run_type/party
    schema: party-bills.avsc
    partitions: 1
    retention: compacted
  - name: results.unit-earnings
    description: "What some units earned from offers and bids in a day's run, and what non-delivery and losses cost them."
    key: settlement_date/run_type/part
    schema: unit-earnings.avsc
    partitions: 1
    retention: compacted
  - name: results.statements
    description: "What one party was billed when a month was closed. It never changes."
    key: statement_month/party
    schema: statements.avsc
    partitions: 1
    retention: compacted
  - name: results.supplier-charges
    description: "One supplier's Supplier Charges and receipts for a reporting month, as last calculated."
    key: reporting_month/supplier
    schema: supplier-charges.avsc
    partitions: 1
    retention: compacted
  - name: results.charge-months
    description: "A reporting month's totals by GSP Group, and what each Trading Party receives."
    key: reporting_month
    schema: charge-months.avsc
    partitions: 1
    retention: compacted
  - name: results.credit
    description: "A party's Energy Indebtedness and Credit Cover Percentage at the end of a day."
    key: as_of_date/party
    schema: credit.avsc
    partitions: 1
    retention: compacted
  - name: results.credit-levels
    description: "A party's credit level moved. A restatement that undoes the move withdraws it."
    key: as_of_date/party
    schema: credit-levels.avsc
    partitions: 1
    retention: compacted
  - name: results.hedging-terms
    description: "BMRA's report of the HED, ALF and QMHA of a BM Unit, GSP Group or interconnector."
    key: subject
    schema: hedging-terms.avsc
    partitions: 1
    retention: compacted
  - name: results.registration-audit
    description: "The audit trail: one change to a BM Unit or to QMHA, who made it and why."
    key: flow/subject/applies_to/run_number/confirmed
    schema: registration-audit.avsc
    partitions: 1
    retention: compacted
  - name: results.calendar
    description: "Market Domain Data: when each agent does its part of each run, II included, for a month's Settlement Days."
    key: calendar_month
    schema: calendar.avsc
    partitions: 1
    retention: compacted
  - name: results.status
    description: "How far one calculation has got: what has arrived, what is missing, from whom and by when."
    key: calculation/period/run_type/subject
    schema: status.avsc
    partitions: 1
    retention: compacted
  - name: rejected
    description: "A message, flow or row that was not accepted, and why."
    key: id
    schema: rejected.avsc
    partitions: 1
    retention: compacted
    config: {max.message.bytes: "2097152"}  # Room for the largest flow message and its reason.
  - name: receipts
    description: "The verdict on each message of a flow: accepted, repeat or rejected."
    key: flow/partition/offset
    schema: receipts.avsc
    partitions: 1
    retention: transit
  - name: internal.topic-ids
    description: "The id that Kafka gave each flow's topic, so that one deleted and made again is noticed."
    key: the topic's name
    partitions: 1
    retention: compacted
  - name: internal.intake
    description: "Packed facts for the intake stage (one partition). Not for other readers."
    key: the fact's key
    partitions: 1
    retention: transit
  - name: internal.registry
    description: "Packed facts for the registry stage (one partition). Not for other readers."
    key: the fact's key
    partitions: 1
    retention: transit
  - name: internal.meters
    description: "Packed facts for the meters stage (by bucket of meters). Not for other readers."
    key: the fact's key
    partitions: 4
    retention: transit
  - name: internal.verdicts
    description: "Packed facts for the verdicts stage (one partition, so that it hears from every bucket). Not for other readers."
    key: the fact's key
    partitions: 1
    retention: transit
  - name: internal.volumes
    description: "Packed facts for the volumes stage (by GSP Group). Not for other readers."
    key: the fact's key
    partitions: 2
    retention: transit
  - name: internal.prices
    description: "Packed facts for the prices stage (by Settlement Day). Not for other readers."
    key: the fact's key
    partitions: 2
    retention: transit
  - name: internal.losses
    description: "Packed facts for the losses stage (by Settlement Day). Not for other readers."
    key: the fact's key
    partitions: 4
    retention: transit
  - name: internal.trading
    description: "Packed facts for the trading stage (by Settlement Day). Not for other readers."
    key: the fact's key
    partitions: 4
    retention: transit
  - name: internal.credit
    description: "Packed facts for the credit stage (by party). Not for other readers."
    key: the fact's key
    partitions: 2
    retention: transit
  - name: internal.charges
    description: "Packed facts for the charges stage (one partition, so that a statement sees every month). Not for other readers."
    key: the fact's key
    partitions: 1
    retention: transit
  - name: changelog.readings
    description: "The readings stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 4
    retention: compacted
  - name: changelog.intake
    description: "The intake stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 1
    retention: compacted
  - name: changelog.registry
    description: "The registry stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 1
    retention: compacted
  - name: changelog.meters
    description: "The meters stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 4
    retention: compacted
  - name: changelog.verdicts
    description: "The verdicts stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 1
    retention: compacted
  - name: changelog.volumes
    description: "The volumes stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 2
    retention: compacted
  - name: changelog.prices
    description: "The prices stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 2
    retention: compacted
  - name: changelog.losses
    description: "The losses stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 4
    retention: compacted
  - name: changelog.trading
    description: "The trading stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 4
    retention: compacted
  - name: changelog.credit
    description: "The credit stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 2
    retention: compacted
  - name: changelog.charges
    description: "The charges stage's state and checkpoints. Not for other readers."
    key: the state's key
    partitions: 1
    retention: compacted
