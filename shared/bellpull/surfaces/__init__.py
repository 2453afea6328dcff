"""The places that people ask from. Private."""
