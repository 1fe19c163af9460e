"""What is measured: the sensors, their readings and their noise."""
