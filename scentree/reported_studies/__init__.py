"""Studies as one call each, which write their own files and report, and so need `report`."""
