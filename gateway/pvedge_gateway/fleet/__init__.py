"""Many plants: judging each against its neighbours, ranking them, and collecting their logs."""
