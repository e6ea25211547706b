"""The start page: the steps from choosing a radio to reading a report."""
