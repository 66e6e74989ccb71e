"""From laboratory results to the reliability of a road."""
