"""Each module has `run(effort) -> Table`."""
