"""From the policy that a user names to an agent, and policies as files."""
