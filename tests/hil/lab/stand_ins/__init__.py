"""Stand-ins for the hardware. They share no code with the drivers that they judge."""
