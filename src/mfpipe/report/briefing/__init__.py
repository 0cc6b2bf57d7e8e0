"""The briefing as people see it: its words, its charts, and the one page that holds them."""
