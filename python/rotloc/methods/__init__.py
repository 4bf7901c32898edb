"""The ways from an exposure to its sources. `contract` says what each is asked and answers."""
