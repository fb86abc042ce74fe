"""The figures, drawn without a screen."""
