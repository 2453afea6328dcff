"""Finds the requests whose webhooks were lost, in the accounts' to-do lists."""
