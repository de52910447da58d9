"""From a user's file to a table: unpacking, decoding and finding the layout."""
