"""The re-analysis of Hubbard, Connelly, Kambhampati, Evans and Baxter."""
