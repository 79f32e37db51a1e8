"""Makes the weights of Neural mode. See docs/model.md."""
