"""Installs the agent and the toolchain, and runs them."""
