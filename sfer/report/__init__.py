"""Summaries for people. They are made from the summary alone, so a stored result reads like a fresh one."""
