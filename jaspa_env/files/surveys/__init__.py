"""Wi-Fi and cellular surveys: tables with a column for each AP, and logs with a row for each reading."""
