"""What the tester knows of each kind. A module lists its kinds as `SUBJECTS`."""
