"""What bounds the cost when the model is wrong. docs/safety.md describes it."""
