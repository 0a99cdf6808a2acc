"""Where data is kept and how it stays whole: locations, checksums, atomic writes, leases."""
