"""The microscopic twin: the same road, with a system of ODEs for its vehicles."""
