"""Pooled models of how vital rates go on, which more than one family projects with."""
