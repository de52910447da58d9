"""From a name or an object to an optimizer with its operators. Built-ins take the same way."""
