"""What is reported from standing data: hedging terms, their audit trail, and the calendar."""
