"""The files that cachopt defines: scenarios, placements and the records in results."""
