"""What every layer shares: Problem, Run, the array types and the pickle format."""
