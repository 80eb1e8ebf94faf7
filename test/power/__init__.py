"""Power cuts of an emulated machine that has an NVDIMM.  "make power-cuts" runs it."""
