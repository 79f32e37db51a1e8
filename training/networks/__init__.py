"""The networks. Their values are [frame, example, position, channel]."""
