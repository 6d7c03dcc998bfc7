"""The ADAP paper's table of results, and its case for a mass tolerance in Da."""
