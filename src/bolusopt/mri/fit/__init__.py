"""From measured curves to the parameters of the model."""
