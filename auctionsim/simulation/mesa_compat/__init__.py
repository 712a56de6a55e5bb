"""What the model needs in order to behave as Mesa's users expect."""
