"""What can be solved for. Each analysis finds its solution on plain arrays, and tapes only its residual."""
