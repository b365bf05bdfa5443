"""How large a solve is, and what it will take, worked out before anything is allocated."""
