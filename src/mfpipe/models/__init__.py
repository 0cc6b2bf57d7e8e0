"""The models, one package each, with their base class and the code that they share."""
