"""`gridflock hunt`: a search for faults that end, and after which the scenario still fails."""
