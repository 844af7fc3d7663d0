"""The planner's searches, compiled."""
