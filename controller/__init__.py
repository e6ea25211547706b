"""Decisions: the MDP, its solvers, policies, learners and the ZeroMQ service."""
