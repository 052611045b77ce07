"""The parts of a report that a journal asks for: the first page, the flow diagram, Table 1, the checklist."""
