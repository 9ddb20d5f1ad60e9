"""What is doubtful in a log: units, signs, gaps, stuck sensors and its clock."""
