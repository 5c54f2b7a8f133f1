"""The method `refined`: a sketch bounds the gains, and the best candidates are scored exactly."""
