"""The screens, in groups that the shell loads when one opens and unloads when the last closes."""
