"""Tables as people save them, their labels, and the validated inputs."""
