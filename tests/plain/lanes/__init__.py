"""The methods that decode sixteen lanes at once: ctw and ctm."""
