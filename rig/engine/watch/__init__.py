"""What looks at samples and rows, and raises alarms. None of it touches an instrument or a file."""
