"""The controller's groups of settings, and the notation of tasks."""
