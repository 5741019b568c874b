"""The Beam side of treelm. Private: the public API is `treelm`."""
