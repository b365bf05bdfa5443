"""What an implicit step needs around policy iteration, whatever the method."""
