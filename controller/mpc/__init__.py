"""The default controller, which plans on the refined model."""
