"""Everything in treelm that works without Beam. Private: the public API is `treelm`."""
