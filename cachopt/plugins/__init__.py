"""From a name or an object to a plugin of any kind. Built-ins take the same way."""
