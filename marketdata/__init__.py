"""Read users' files into checked values: tables, quotes, fixings, calendars and Bloomberg codes."""
