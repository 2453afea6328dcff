"""Where agents run. Private."""
