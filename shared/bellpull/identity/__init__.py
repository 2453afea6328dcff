"""Who a run acts as, and what it may do. Private."""
