"""Units that have modes or share a group's limit. Without these, the rule needs none of this."""
